package sqlwiki

import (
	"crypto/tls"
	"errors"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// PostgreSQL's error codes.
const (
	stateLoginDenied        = "28000"
	stateWrongPassword      = "28P01"
	stateUnknownDatabase    = "3D000"
	stateUnknownSchema      = "3F000"
	stateRecoveryConflict   = "40001"
	statePrivilegeDenied    = "42501"
	stateUnknownColumn      = "42703"
	stateUnknownTable       = "42P01"
	stateTooManyConnections = "53300"
	stateLockTimeout        = "55P03"
	stateCanceled           = "57014"
	stateShutdown           = "57P01"
	stateCrash              = "57P02"
	stateStartingUp         = "57P03"
)

// postgresAnswer returns what the server said, or nil. Of a login that was tried with TLS and then without,
// that is the first answer.
func postgresAnswer(err error) *pgconn.PgError {
	answer, _ := errors.AsType[*pgconn.PgError](err)
	return answer
}

func hasState(err error, states ...string) bool {
	answer := postgresAnswer(err)
	return answer != nil && slices.Contains(states, answer.Code)
}

func (postgresDialect) explain(on *server, err error) error {
	answer := postgresAnswer(err)
	if answer == nil {
		return explainPostgresSilence(on, err)
	}
	says := func(reason, remedy string) error {
		return trouble.Errorf(reason, "the database at %s says: %w%s", on.address, answer, remedy)
	}
	switch answer.Code {
	case stateUnknownTable, stateUnknownSchema:
		return markedError{error: says(trouble.DatabaseError, ""), mark: errNoTable}
	case stateUnknownColumn:
		return markedError{error: says(trouble.DatabaseError, ""), mark: errNoColumn}
	case stateUnknownDatabase:
		return says(trouble.DatabaseMissing, "; check the wiki's name, or set database in its section")
	case stateLoginDenied, stateWrongPassword:
		return trouble.Errorf(trouble.DatabaseDenied, "the database at %s refused user %q: %w; "+
			"check the keys user, password and tls, and the server's pg_hba.conf", on.address, on.user, answer)
	case statePrivilegeDenied:
		return says(trouble.DatabaseDenied,
			"; grant CONNECT on the wiki's database, USAGE on its schema and SELECT on its tables")
	case stateTooManyConnections:
		return trouble.Errorf(trouble.DatabaseError, "the database at %s has no connection to spare: %w; "+
			"lower the key max_connections, or stop the account's other users", on.address, answer)
	case stateLockTimeout:
		return says(trouble.DatabaseError, "; another client has locked a table, and pg_locks names it")
	case stateCanceled:
		return says(trouble.DatabaseError, "; raise the account's statement_timeout to some seconds")
	case stateRecoveryConflict:
		return says(trouble.DatabaseError, "; if this is frequent, raise the standby's max_standby_streaming_delay")
	case stateShutdown, stateCrash, stateStartingUp:
		return unreachable(on.address, answer)
	default:
		return says(trouble.DatabaseError, "")
	}
}

// explainPostgresSilence is for a failure that comes with no answer from the server.
func explainPostgresSilence(on *server, err error) error {
	if untrusted, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return notTrusted(on.address, untrusted)
	}
	// The driver has no value to compare this error with.
	if strings.Contains(err.Error(), "server refused TLS connection") {
		return trouble.Errorf(trouble.DatabaseUnreachable,
			"the database at %s offers no TLS; turn ssl on there, or change the key tls", on.address)
	}
	return unreachable(on.address, err)
}
