package cache

import (
	"context"
	"fmt"
	"strconv"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

const (
	// formatWithoutSiteLinks is that of the tables before they had the look-up by title.
	formatWithoutSiteLinks = "1"
	// migrationNote has the last entity that a migration under way has done.
	migrationNote = "migration"
	// migrationBatch bounds the JSON in memory, and how long other writers wait.
	migrationBatch = 100
)

// migrate brings tables of format 1 to the present one. It changes no entity, and goes on where it was cut short.
func (t Table) migrate(ctx context.Context) error {
	after, err := t.Note(ctx, migrationNote)
	if err != nil {
		return err
	}
	for {
		ids, err := distinctAfter(ctx, t.DB, EntitiesTable, "we_entity", after, migrationBatch)
		if err != nil {
			return err
		}
		if len(ids) == 0 {
			break
		}
		if err := t.migrateEntries(ctx, ids); err != nil {
			return err
		}
		after = ids[len(ids)-1]
		if err := t.SetNote(ctx, migrationNote, after); err != nil {
			return err
		}
	}
	if err := t.SetNote(ctx, migrationNote, ""); err != nil {
		return err
	}
	return t.SetNote(ctx, formatNote, strconv.Itoa(Format))
}

// migrateEntries writes the entities' sitelinks, and has the redirects fetched that lack their revision.
func (t Table) migrateEntries(ctx context.Context, ids []string) error {
	if _, err := t.relink(ctx, ids); err != nil {
		return err
	}
	condition := fmt.Sprintf("we_entity IN (%s) AND we_status = '%s' AND we_revision = 0",
		sqltext.Literals(ids), entity.Redirect)
	return t.doubt(ctx, condition)
}

// distinctAfter returns the next values of an indexed column, ascending.
func distinctAfter(
	ctx context.Context, db *sqlwiki.Database, table, column, after string, limit int,
) (values []string, _ error) {
	query := fmt.Sprintf("SELECT %s FROM %s WHERE %[1]s > %[3]s GROUP BY %[1]s ORDER BY %[1]s LIMIT %[4]d",
		column, db.Table(table), sqltext.Literal(after), limit)
	err := db.Query(ctx, query, func(row sqlwiki.Row) { values = append(values, row.Text(0)) })
	return values, err
}
