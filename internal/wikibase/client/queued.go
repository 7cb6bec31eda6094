package client

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strconv"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

// injectJob follows a notification, and adds its rows to the recent changes.
const injectJob = "wikibase-InjectRCRecords"

var (
	// changeLists find, in the parameters of any of Wikibase's jobs, the parts that name changes.
	changeLists = regexp.MustCompile(`s:9:"changeIds";a:\d+:\{[^}]*|s:2:"id";[^;]*;|"change-ids":\[[^\]]*`)
	// changeIDs find the ids in such a part: the first group in PHP's serialisation, the second in JSON.
	changeIDs = regexp.MustCompile(`(?:i:\d+;|"id";)(?:i:|s:\d+:")(\d+)|[\[,]"?(\d+)`)
)

// QueuedChanges passes the ids of the changes that the client's unfinished jobs may still read from the repo.
func (w *Wiki) QueuedChanges(ctx context.Context, visit func(id uint64)) error {
	// A notification posts its follower before it leaves the queue, so this order misses none.
	for _, command := range []string{options.JobByID, options.JobByEntity, injectJob} {
		if err := w.eachJob(ctx, command, func(params string) { changesIn(params, visit) }); err != nil {
			return w.explain(err)
		}
	}
	return nil
}

// eachJob passes the parameters of all queued jobs of a kind.
func (w *Wiki) eachJob(ctx context.Context, command string, visit func(params string)) error {
	if w.Settings.Queues.Of(command).Class == options.QueueRedis {
		return w.eachRedisJob(ctx, command, visit)
	}
	var after uint64
	for {
		found := false
		query := fmt.Sprintf("SELECT job_id, job_params FROM %s WHERE job_cmd = '%s' AND job_id > %d "+
			"ORDER BY job_id LIMIT 1000", w.Table("job"), command, after)
		err := w.DB.Query(ctx, query, func(row sqlwiki.Row) {
			found = true
			after = row.Uint(0)
			visit(row.Text(1))
		})
		if err != nil {
			return err
		}
		if !found {
			return nil
		}
	}
}

func changesIn(params string, visit func(id uint64)) {
	for _, list := range changeLists.FindAllString(params, -1) {
		for _, match := range changeIDs.FindAllStringSubmatch(list, -1) {
			digits := cmp.Or(match[1], match[2])
			if id, err := strconv.ParseUint(digits, 10, 64); err == nil {
				visit(id)
			}
		}
	}
}
