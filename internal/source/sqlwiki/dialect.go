package sqlwiki

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
)

// dialect is all that differs between the SQL of the databases. The queries themselves are shared.
type dialect interface {
	// table returns the quoted name of one of a wiki's tables.
	table(o Options, name string) string
	// literal returns text as SQL that equals a title of those bytes.
	literal(text string) string
	// timeLiteral returns a moment as SQL that can be compared with a wiki's timestamps.
	timeLiteral(t time.Time) string
	// sameTitle is the condition that two columns hold the same bytes.
	sameTitle(a, b string) string
	// inByteOrder returns a column of titles in a form that sorts by their bytes.
	inByteOrder(column string) string

	// sortKeyKind is SQL that gives textSortKey or blobSortKey for cl_sortkey.
	sortKeyKind() string
	// afterSortKey is the condition that a member comes after another, in a form that is read as an index range.
	afterSortKey(kind, sortKey string, page uint32) string
	// seeksAlternatives says that ranges joined by OR are each looked up in the index, even under a limit.
	seeksAlternatives() bool

	// now reads the database's clock.
	now(ctx context.Context, on *server) (wiki.Time, error)
	// packed is the aggregate that lists a column's values with the separator between them.
	packed(column string) string
	// packLimit returns the longest list that it can make, or 0 if links are to be read row by row.
	packLimit(ctx context.Context, on *server) (int, error)
	// lagProbes are the ways to ask for the lag, the most telling first.
	lagProbes() []lagProbe
	// locate names the place of a wiki's tables for a message. It fails if there is no such database.
	locate(ctx context.Context, on *server, o Options) (string, error)
	// explain gives a driver's error its reason and its remedy.
	explain(on *server, err error) error
}

func dialectOf(o Options) dialect {
	if o.SQLite != "" {
		return sqliteDialect{}
	}
	if o.MySQL.Postgres {
		return postgresDialect{}
	}
	return mysqlDialect{}
}

// A dialect's explanation of an error matches one of these, where it applies.
var (
	errNoTable  = errors.New("no such table")
	errNoColumn = errors.New("no such column")
)

// markedError is an error that also matches a mark, and keeps its own text.
type markedError struct {
	error
	mark error
}

func (e markedError) Unwrap() []error { return []error{e.error, e.mark} }

// IsMissingTable reports whether a statement failed for lack of a table or its database.
func IsMissingTable(err error) bool { return errors.Is(err, errNoTable) }

// isUnreadable reports whether a statement failed because a table or a column is missing or denied.
func isUnreadable(err error) bool {
	return IsMissingTable(err) || errors.Is(err, errNoColumn) || IsDenied(err)
}

// IsDenied reports whether a statement failed for lack of a right.
func IsDenied(err error) bool {
	return hasCode(err, codeDatabaseDenied, codeTableDenied, codeColumnDenied, codePrivilegeDenied) ||
		hasState(err, statePrivilegeDenied)
}

// lacksConnections reports whether a login failed for lack of a free connection.
func lacksConnections(err error) bool {
	// MySQL has one number for all limits of an account, and only the server's message names which.
	isConnectionLimit := hasCode(err, codeUserLimit) && strings.Contains(err.Error(), "max_user_connections")
	return isConnectionLimit || hasCode(err, codeTooManyConnections, codeUserConnections) ||
		hasState(err, stateTooManyConnections)
}
