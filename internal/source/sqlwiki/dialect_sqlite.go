package sqlwiki

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

type sqliteDialect struct{}

func (sqliteDialect) table(o Options, name string) string { return sqltext.Name(o.TablePrefix + name) }

// literal casts, because MediaWiki stores titles as text here, which no blob equals.
func (sqliteDialect) literal(text string) string {
	return "CAST(" + sqltext.Literal(text) + " AS TEXT)"
}

func (sqliteDialect) timeLiteral(t time.Time) string { return "'" + Timestamp(t) + "'" }

func (sqliteDialect) sameTitle(a, b string) string { return a + " = " + b }

func (sqliteDialect) inByteOrder(column string) string { return column }

func (sqliteDialect) sortKeyKind() string { return "SUBSTR(TYPEOF(cl_sortkey), 1, 1)" }

func (d sqliteDialect) afterSortKey(kind, sortKey string, page uint32) string {
	literal := sqltext.Literal(sortKey)
	if kind == textSortKey {
		literal = d.literal(sortKey)
	}
	return fmt.Sprintf("(cl_sortkey, cl_from) > (%s, %d)", literal, page)
}

func (sqliteDialect) seeksAlternatives() bool { return true }

// now is our own clock, since the wiki runs on this host.
func (sqliteDialect) now(context.Context, *server) (wiki.Time, error) {
	return wiki.TimeOf(time.Now()), nil
}

func (sqliteDialect) packed(column string) string {
	return fmt.Sprintf("GROUP_CONCAT(%s, '%c')", column, separator)
}

// packLimit is 0, since rows cross no network here.
func (sqliteDialect) packLimit(context.Context, *server) (int, error) { return 0, nil }

func (sqliteDialect) lagProbes() []lagProbe { return nil }

func (sqliteDialect) locate(_ context.Context, _ *server, o Options) (string, error) {
	return o.SQLite, nil
}

// explain has to read the message, since SQLite has one code for every fault in a statement.
func (sqliteDialect) explain(on *server, err error) error {
	explained := trouble.Errorf(trouble.DatabaseError, "cannot read %s: %w", on.address, err)
	for _, mark := range []error{errNoTable, errNoColumn} {
		if strings.Contains(err.Error(), mark.Error()) {
			return markedError{error: explained, mark: mark}
		}
	}
	return explained
}
