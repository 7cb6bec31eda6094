package sqlwiki

import (
	"context"
	"errors"

	"github.com/wikisync/wikisync/internal/wiki"
)

// dialect is all that differs between the SQL of the databases. The queries themselves are shared.
type dialect interface {
	// table returns the quoted name of one of a wiki's tables.
	table(o Options, name string) string
	// literal returns text as SQL that equals a title of those bytes.
	literal(text string) string
	// sameTitle is the condition that two columns hold the same bytes.
	sameTitle(a, b string) string

	// sortKeyKind is SQL that gives textSortKey or blobSortKey for cl_sortkey.
	sortKeyKind() string
	// afterSortKey is the condition that a member comes after another, in a form that is read as an index range.
	afterSortKey(literal string, page uint32) string

	// now reads the database's clock.
	now(ctx context.Context, on *server) (wiki.Time, error)
	// packLimit returns the longest list that GROUP_CONCAT can make, or 0 if links are to be read row by row.
	packLimit(ctx context.Context, on *server) (int, error)
	// locate names the place of a wiki's tables for a message. It fails if there is no such database.
	locate(ctx context.Context, on *server, o Options) (string, error)
	// explain gives a driver's error its reason and its remedy.
	explain(on *server, err error) error
}

func dialectOf(o Options) dialect {
	if o.SQLite != "" {
		return sqliteDialect{}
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
