package sqlwiki

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wiki"
)

// mysqlDialect serves MySQL and MariaDB.
type mysqlDialect struct{}

// table names the database too, which lets wikis share connections.
func (mysqlDialect) table(o Options, name string) string {
	return sqltext.Name(o.Database) + "." + sqltext.Name(o.TablePrefix+name)
}

func (mysqlDialect) literal(text string) string { return sqltext.Literal(text) }

func (mysqlDialect) timeLiteral(t time.Time) string { return "'" + Timestamp(t) + "'" }

// sameTitle compares twice. An old table may have a text collation, and the first comparison can use an index.
func (mysqlDialect) sameTitle(a, b string) string {
	return fmt.Sprintf("%s = %s AND CAST(%[1]s AS BINARY) = CAST(%[2]s AS BINARY)", a, b)
}

func (mysqlDialect) inByteOrder(column string) string { return column }

func (mysqlDialect) sortKeyKind() string { return "'" + blobSortKey + "'" }

func (d mysqlDialect) afterSortKey(_, sortKey string, page uint32) string {
	return fmt.Sprintf("(cl_sortkey > %s OR cl_sortkey = %[1]s AND cl_from > %d)", d.literal(sortKey), page)
}

func (mysqlDialect) seeksAlternatives() bool { return true }

func (mysqlDialect) now(ctx context.Context, on *server) (wiki.Time, error) {
	seconds, err := on.number(ctx, "SELECT UNIX_TIMESTAMP()")
	return wiki.Time(seconds), err
}

func (mysqlDialect) packed(column string) string {
	return fmt.Sprintf("GROUP_CONCAT(%s SEPARATOR '%c')", column, separator)
}

func (mysqlDialect) packLimit(ctx context.Context, on *server) (int, error) {
	limit, err := on.number(ctx, "SELECT LEAST(@@group_concat_max_len, @@max_allowed_packet)")
	return int(limit), err
}

func (mysqlDialect) lagProbes() []lagProbe {
	return []lagProbe{probeHeartbeat, probeReplicaStatus, probeSigns}
}

func (mysqlDialect) locate(ctx context.Context, on *server, o Options) (string, error) {
	exists := false
	err := on.query(ctx, "SELECT schema_name FROM information_schema.schemata", func(r row) {
		exists = exists || r.text(0) == o.Database
	})
	if err != nil {
		return "", err
	}
	if !exists {
		return "", trouble.Errorf(trouble.DatabaseMissing,
			"unknown wiki %s: the server at %s has no database %q; check the name, or set database in [wiki.%[1]s]",
			o.Name, on.address, o.Database)
	}
	return "the database " + o.Database, nil
}
