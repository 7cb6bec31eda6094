package sqlwiki

import (
	"context"
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

// postgresDialect serves PostgreSQL, where MediaWiki stores titles as text, and times with a time zone.
type postgresDialect struct{}

// table cannot name the database, so each database has connections of its own.
func (postgresDialect) table(o Options, name string) string {
	quote := func(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
	if o.MySQL.Schema == "" {
		return quote(o.TablePrefix + name)
	}
	return quote(o.MySQL.Schema) + "." + quote(o.TablePrefix+name)
}

var postgresEscapes = strings.NewReplacer(`\`, `\\`, `'`, `''`)

// literal has the form whose meaning no setting changes. Text that PostgreSQL cannot hold would be an error,
// and becomes NULL, which equals no title.
func (postgresDialect) literal(text string) string {
	if !utf8.ValidString(text) || strings.ContainsRune(text, 0) {
		return "NULL"
	}
	return "E'" + postgresEscapes.Replace(text) + "'"
}

func (postgresDialect) timeLiteral(t time.Time) string {
	return "'" + t.UTC().Format(time.DateTime) + "+00'"
}

func (postgresDialect) sameTitle(a, b string) string { return a + " = " + b }

// inByteOrder gives up the index, which has the order of the database's language.
func (postgresDialect) inByteOrder(column string) string { return column + ` COLLATE "C"` }

func (postgresDialect) sortKeyKind() string { return "'" + textSortKey + "'" }

func (d postgresDialect) afterSortKey(_, sortKey string, page uint32) string {
	return fmt.Sprintf("(cl_sortkey, cl_from) > (%s, %d)", d.literal(sortKey), page)
}

func (postgresDialect) seeksAlternatives() bool { return false }

func (postgresDialect) now(ctx context.Context, on *server) (wiki.Time, error) {
	seconds, err := on.number(ctx, "SELECT EXTRACT(EPOCH FROM now())")
	return wiki.Time(seconds), err
}

func (postgresDialect) packed(column string) string {
	return fmt.Sprintf("string_agg(%s::text, '%c')", column, separator)
}

// packLimit is the greatest size of a value.
func (postgresDialect) packLimit(context.Context, *server) (int, error) { return 1 << 30, nil }

func (postgresDialect) lagProbes() []lagProbe { return []lagProbe{probeStandby} }

func (postgresDialect) locate(ctx context.Context, on *server, o Options) (string, error) {
	if o.MySQL.Schema == "" {
		return fmt.Sprintf("the search path of user %q, for which db_schema can stand in,", on.user), nil
	}
	exists := false
	err := on.query(ctx, "SELECT nspname FROM pg_catalog.pg_namespace", func(r row) {
		exists = exists || r.text(0) == o.MySQL.Schema
	})
	if err != nil {
		return "", err
	}
	if !exists {
		return "", trouble.Errorf(trouble.DatabaseMissing,
			"the database %s at %s has no schema %q; set db_schema in [wiki.%s] to the wiki's $wgDBmwschema",
			o.Database, on.address, o.MySQL.Schema, o.Name)
	}
	return fmt.Sprintf("the schema %s of the database %s", o.MySQL.Schema, o.Database), nil
}
