package sqlwiki

import (
	"crypto/tls"
	"errors"
	"net"
	"slices"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

// MySQL's error numbers.
const (
	codeTooManyConnections = 1040
	codeDatabaseDenied     = 1044
	codeLoginDenied        = 1045
	codeUnknownDatabase    = 1049
	codeServerShutdown     = 1053
	codeUnknownColumn      = 1054
	codeSyntax             = 1064
	codeHostDenied         = 1130
	codeTableDenied        = 1142
	codeColumnDenied       = 1143
	codeUnknownTable       = 1146
	codeUserConnections    = 1203
	codeLockWaitTimeout    = 1205
	codeDeadlock           = 1213
	codeUserLimit          = 1226
	codePrivilegeDenied    = 1227
	codePreventedByOption  = 1290
	codeLoginDeniedNoCheck = 1698
	codeConnectionKilled   = 1927
	codeStatementTimeout   = 1969
	codeQueryTimeout       = 3024
)

func hasCode(err error, codes ...uint16) bool {
	e, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && slices.Contains(codes, e.Number)
}

// IsDeadlock reports whether the server has undone a transaction that may simply be repeated.
func IsDeadlock(err error) bool { return hasCode(err, codeDeadlock) }

func (mysqlDialect) explain(on *server, err error) error {
	says := func(reason, remedy string) error {
		return trouble.Errorf(reason, "the database at %s says: %w%s", on.address, err, remedy)
	}
	_, answered := errors.AsType[*mysql.MySQLError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case hasCode(err, codeUnknownTable, codeUnknownDatabase):
		return markedError{error: says(trouble.DatabaseError, ""), mark: errNoTable}
	case hasCode(err, codeUnknownColumn):
		return markedError{error: says(trouble.DatabaseError, ""), mark: errNoColumn}
	case hasCode(err, codeLoginDenied, codeLoginDeniedNoCheck, codeHostDenied):
		return trouble.Errorf(trouble.DatabaseDenied, "the database at %s refused user %q: %w; "+
			"check [mysql] user and password, and tls if the account needs it", on.address, on.user, err)
	case IsDenied(err):
		return says(trouble.DatabaseDenied, "; check the wiki's name, and grant SELECT on its tables")
	case lacksConnections(err):
		return trouble.Errorf(trouble.DatabaseError, "the database at %s has no connection to spare: %w; "+
			"lower [mysql] max_connections, or stop the account's other users", on.address, err)
	case hasCode(err, codeLockWaitTimeout):
		return says(trouble.DatabaseError, "; another client has locked a table, and SHOW PROCESSLIST names it")
	case hasCode(err, codeStatementTimeout, codeQueryTimeout):
		return says(trouble.DatabaseError, "; raise the account's time limit to some seconds")
	case errors.Is(err, mysql.ErrNoTLS):
		return trouble.Errorf(trouble.DatabaseUnreachable, "the database at %s offers no TLS; "+
			"turn it on there, or change [mysql] tls or the ssl options of its defaults_file", on.address)
	case untrusted:
		return notTrusted(on.address, err)
	case answered && !hasCode(err, codeServerShutdown, codeConnectionKilled):
		return says(trouble.DatabaseError, "")
	}
	return unreachable(on.address, err)
}

func notTrusted(address string, err error) error {
	return trouble.Errorf(trouble.DatabaseUnreachable, "the database at %s is not trusted: %w; "+
		"name its issuer in [mysql] tls_ca, and use a host name that its certificate has", address, err)
}

func unreachable(address string, err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the local port, which would make every repeat read differently
	}
	return trouble.Errorf(trouble.DatabaseUnreachable,
		"cannot reach the database at %s: %w; check that it runs, and [mysql] host and port", address, err)
}
