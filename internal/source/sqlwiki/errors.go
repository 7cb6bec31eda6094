package sqlwiki

import (
	"crypto/tls"
	"errors"
	"net"
	"slices"
	"strings"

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

func isMissingTable(err error) bool {
	return hasCode(err, codeUnknownTable, codeUnknownDatabase) || err != nil && strings.Contains(err.Error(), "no such table")
}

func isMissingColumn(err error) bool {
	return hasCode(err, codeUnknownColumn) || err != nil && strings.Contains(err.Error(), "no such column")
}

func isDenied(err error) bool {
	return hasCode(err, codeDatabaseDenied, codeTableDenied, codeColumnDenied, codePrivilegeDenied)
}

// isCrowded reports whether a login failed for lack of a free connection.
func isCrowded(err error) bool {
	return hasCode(err, codeTooManyConnections, codeUserConnections) ||
		hasCode(err, codeUserLimit) && strings.Contains(err.Error(), "max_user_connections")
}

// explain gives a driver's error its reason and its remedy.
func (s *server) explain(err error) error {
	_, answered := errors.AsType[*mysql.MySQLError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case s.isSQLite:
		return trouble.Errorf(trouble.DatabaseError, "cannot read %s: %w", s.address, err)
	case hasCode(err, codeLoginDenied, codeLoginDeniedNoCheck, codeHostDenied):
		return trouble.Errorf(trouble.DatabaseDenied, "the database at %s refused user %q: %w; check [mysql] user and password, and tls if the account needs it", s.address, s.user, err)
	case isDenied(err):
		return trouble.Errorf(trouble.DatabaseDenied, "the database at %s says: %w; check the wiki's name, and grant SELECT on its tables", s.address, err)
	case isCrowded(err):
		return trouble.Errorf(trouble.DatabaseError, "the database at %s has no connection to spare: %w; lower [mysql] max_connections, or stop the account's other users", s.address, err)
	case hasCode(err, codeLockWaitTimeout):
		return trouble.Errorf(trouble.DatabaseError, "the database at %s says: %w; another client has locked a table, and SHOW PROCESSLIST names it", s.address, err)
	case hasCode(err, codeStatementTimeout, codeQueryTimeout):
		return trouble.Errorf(trouble.DatabaseError, "the database at %s says: %w; raise the account's time limit to some seconds", s.address, err)
	case errors.Is(err, mysql.ErrNoTLS):
		return trouble.Errorf(trouble.DatabaseUnreachable, "the database at %s offers no TLS; turn it on there, or change [mysql] tls or the ssl options of its defaults_file", s.address)
	case untrusted:
		return trouble.Errorf(trouble.DatabaseUnreachable, "the database at %s is not trusted: %w; name its issuer in [mysql] tls_ca, and use a host name that its certificate has", s.address, err)
	case answered && !hasCode(err, codeServerShutdown, codeConnectionKilled):
		return trouble.Errorf(trouble.DatabaseError, "the database at %s says: %w", s.address, err)
	}
	return unreachable(s.address, err)
}

func unreachable(address string, err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the local port, which would make every repeat read differently
	}
	return trouble.Errorf(trouble.DatabaseUnreachable, "cannot reach the database at %s: %w; check that it runs, and [mysql] host and port", address, err)
}
