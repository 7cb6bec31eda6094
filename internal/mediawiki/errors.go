package mediawiki

import (
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/wikisync/wikisync/internal/trouble"
)

// MySQL's error numbers.
const (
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
	codePrivilegeDenied    = 1227
	codePreventedByOption  = 1290
	codeLoginDeniedNoCheck = 1698
	codeConnectionKilled   = 1927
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

// explain gives a driver's error its reason and its remedy.
func (s *server) explain(err error) error {
	_, answered := errors.AsType[*mysql.MySQLError](err)
	switch {
	case s.isSQLite:
		return trouble.Errorf(trouble.DatabaseError, "cannot read %s: %w", s.address, err)
	case hasCode(err, codeLoginDenied, codeLoginDeniedNoCheck, codeHostDenied):
		return trouble.Errorf(trouble.DatabaseDenied, "the database at %s refused user %q: %w; check [mysql] user and password", s.address, s.user, err)
	case isDenied(err):
		return trouble.Errorf(trouble.DatabaseDenied, "the database at %s says: %w; check the wiki's name, and grant SELECT on its tables", s.address, err)
	case answered && !hasCode(err, codeServerShutdown, codeConnectionKilled):
		return trouble.Errorf(trouble.DatabaseError, "the database at %s says: %w", s.address, err)
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the local port, which would make every repeat read differently
	}
	return trouble.Errorf(trouble.DatabaseUnreachable, "cannot reach the database at %s: %w; check that it runs, and [mysql] host and port", s.address, err)
}
