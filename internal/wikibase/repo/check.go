package repo

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// BuiltInJob is the job by which Wikibase dispatches from 1.38 on. It deletes the rows.
const BuiltInJob = "DispatchChanges"

// HasBuiltInJobs reports whether a [BuiltInJob] is in the repo's job table, as far as that can be read.
func (r *Repo) HasBuiltInJobs(ctx context.Context) (bool, error) {
	query := fmt.Sprintf("SELECT 1 FROM %s WHERE job_cmd = '%s' LIMIT 1", r.DB.Table("job"), BuiltInJob)
	found, err := r.hasRows(ctx, query)
	return found, ignoreUnreadable(err)
}

// CountAfter returns how many changes come after an id, and the id of the first.
func (r *Repo) CountAfter(ctx context.Context, id uint64) (count, first uint64, _ error) {
	query := fmt.Sprintf("SELECT COUNT(*), MIN(change_id) FROM %s WHERE change_id > %d", r.DB.Table(ChangesTable), id)
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) {
		count = row.Uint(0)
		first = row.Uint(1)
	})
	return count, first, err
}

// Subscribers returns the site ids that subscribe to any entity, ascending.
func (r *Repo) Subscribers(ctx context.Context) (sites []string, _ error) {
	query := "SELECT DISTINCT cs_subscriber_id FROM " + r.DB.Table(SubscriptionsTable) + " ORDER BY 1"
	err := r.DB.Query(ctx, query, func(row sqlwiki.Row) { sites = append(sites, row.Text(0)) })
	return sites, explain(err)
}
