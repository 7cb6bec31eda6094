// Package repo holds all SQL on a Wikibase repo: its changes, subscriptions and revisions, the
// clients' positions, and the two tables that wikisync adds.
package repo

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// Wikibase's tables.
const (
	ChangesTable       = "wb_changes"
	SubscriptionsTable = "wb_changes_subscription"
	SiteLinksTable     = "wb_items_per_site"
	PositionsTable     = "wb_changes_dispatch"
)

// Repo is a repo's database. It is a [feed.Log], and safe for concurrent use.
type Repo struct {
	DB *sqlwiki.Database
	// Shared matters only to [Repo.Hidings], which looks users up.
	Shared options.SharedTables
}

// Now reads the database's clock.
func (r *Repo) Now(ctx context.Context) (now time.Time, _ error) {
	err := r.DB.Query(ctx, "SELECT UNIX_TIMESTAMP()", func(row sqlwiki.Row) { now = time.Unix(row.Int(0), 0).UTC() })
	return now, err
}

// hasRows reports whether a query finds anything.
func (r *Repo) hasRows(ctx context.Context, query string) (found bool, _ error) {
	err := r.DB.Query(ctx, query, func(sqlwiki.Row) { found = true })
	return found, err
}

// insertMissing adds those of the rows whose keys are not taken.
func (r *Repo) insertMissing(ctx context.Context, table, columns string, rows []string) error {
	values := strings.Join(rows, ",")
	_, err := r.DB.Exec(ctx, fmt.Sprintf("INSERT IGNORE INTO %s (%s) VALUES %s", r.DB.Table(table), columns, values))
	return err
}

// explain adds a remedy to the failure of a query on a table that every repo has.
func explain(err error) error {
	if sqlwiki.IsMissingTable(err) {
		return trouble.Errorf(trouble.SchemaUnknown,
			"%w; check that [wikibase] repo names a Wikibase repo, and its database and table_prefix", err)
	}
	return err
}

// ignoreMissing is for queries on a table that counts as empty if it is missing.
func ignoreMissing(err error) error {
	if sqlwiki.IsMissingTable(err) {
		return nil
	}
	return err
}

// ignoreUnreadable is for queries on a table that counts as empty if it is missing or may not be read.
func ignoreUnreadable(err error) error {
	if sqlwiki.IsDenied(err) {
		return nil
	}
	return ignoreMissing(err)
}
