package client

import (
	"context"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

const (
	injectJob = "wikibase-InjectRCRecords"
	// idsPerJob is Wikibase's own limit.
	idsPerJob = 50
	// maxInfo is the most of a change that a statement is sure to carry.
	maxInfo = 1 << 20
)

// NotificationJob returns the kind of notification that the client's release runs.
func (w *Wiki) NotificationJob(ctx context.Context) (string, error) {
	if w.Settings.NotificationJob != options.JobAuto {
		return w.Settings.NotificationJob, nil
	}
	return w.jobKind.get(ctx, func(ctx context.Context) (string, error) {
		// The database does not give the release, but 1.38 brought both the new job and this column.
		columns, err := w.DB.Columns(ctx, "templatelinks")
		if err != nil && !sqlwiki.IsDenied(err) {
			return "", err
		} else if columns != nil && !slices.Contains(columns, "tl_target_id") {
			return options.JobByID, nil
		}
		return options.JobByEntity, nil
	})
}

// Notify is [Wiki.Apply] for a client that does the work itself: it posts changes, which are not
// coalesced, as jobs. Repeated says that they may have been posted before.
func (w *Wiki) Notify(ctx context.Context, changes []*change.Change, afterPage uint32, repeated bool) (Progress, error) {
	kind, err := w.NotificationJob(ctx)
	if err != nil {
		return Progress{}, err
	}
	var jobs []job
	if kind == options.JobByEntity {
		jobs, err = w.jobsWithChanges(ctx, changes, repeated)
	} else {
		// This job reads the rows itself and would fail on a broken one, so that one is our work.
		if broken := slices.IndexFunc(changes, func(c *change.Change) bool { return c.Fault != "" }); broken == 0 {
			return w.Apply(ctx, changes[:1], afterPage)
		} else if broken > 0 {
			changes = changes[:broken]
		}
		jobs = jobsWithIDs(changes, repeated)
	}
	if err == nil {
		err = w.post(ctx, w.DB, jobs)
	}
	return Progress{Done: len(changes)}, w.explain(err)
}

func jobsWithIDs(changes []*change.Change, repeated bool) (jobs []job) {
	for some := range slices.Chunk(changes, idsPerJob) {
		var ids php.List
		for _, c := range some {
			ids = append(ids, int64(c.ID))
		}
		jobs = append(jobs, newJob(options.JobByID, noTitle, php.Pairs("changeIds", ids, "rootJobTimestamp", sqlwiki.Timestamp(time.Now())), repeated))
	}
	return jobs
}

func (w *Wiki) jobsWithChanges(ctx context.Context, changes []*change.Change, repeated bool) (jobs []job, _ error) {
	for len(changes) > 0 {
		n := fitting(changes, maxStatement/4, func(c *change.Change) int { return len(c.Info) + 200 })
		var list php.List
		for _, c := range changes[:n] {
			row, err := w.readable(ctx, c)
			if err != nil {
				return nil, err
			}
			list = append(list, php.Pairs("id", int64(row.ID), "time", row.Time, "info", row.Info, "user_id", decimal(row.UserID),
				"revision_id", decimal(row.RevisionID), "object_id", row.ObjectID, "type", row.Type))
		}
		jobs, changes = append(jobs, newJob(options.JobByEntity, noTitle, php.Pairs("changes", list), repeated)), changes[n:]
	}
	return jobs, nil
}

func decimal(n uint64) string { return strconv.FormatUint(n, 10) }

// readable returns a change's row as it is, unless it is broken or huge and would fail the whole job.
// In its place comes one that changes all that the client uses of the entity.
func (w *Wiki) readable(ctx context.Context, c *change.Change) (change.Row, error) {
	row := c.Row
	if c.Fault == "" && len(c.Info) <= maxInfo {
		return row, nil
	}
	aspects, err := w.UsedAspects(ctx, c.Entity)
	if sqlwiki.IsMissingTable(err) || sqlwiki.IsDenied(err) {
		aspects = []string{"L", "D", "A", "C"}
	} else if err != nil {
		return row, err
	}
	diff := change.Covering(aspects, w.Settings.SiteID, c.Diff.SiteLinks[w.Settings.SiteID])
	info, err := json.Marshal(map[string]any{"compactDiff": diff.Compact(), "metadata": map[string]any{
		"page_id": 0, "rev_id": c.RevisionID, "parent_id": 0, "comment": shortened(c.Comment), "user_text": shortened(userOf(c)), "central_user_id": c.CentralUserID, "bot": c.Bot,
	}})
	row.Info, row.ObjectID, row.Type = string(info), c.Entity, c.CleanType()
	if c.At.IsZero() {
		row.Time = sqlwiki.Timestamp(time.Now())
	}
	return row, err
}

var (
	// changeLists find, in the parameters of any of Wikibase's jobs, the parts that name changes.
	changeLists = regexp.MustCompile(`s:9:"changeIds";a:\d+:\{[^}]*|s:2:"id";[^;]*;|"change-ids":\[[^\]]*`)
	changeIDs   = regexp.MustCompile(`(?:i:\d+;|"id";)(?:i:|s:\d+:")(\d+)|[\[,]"?(\d+)`)
)

// QueuedChanges passes the ids of the changes that the client's unfinished jobs may still read from the repo.
func (w *Wiki) QueuedChanges(ctx context.Context, visit func(id uint64)) error {
	// A notification posts its follower before it leaves the queue, so this order misses none.
	for _, command := range []string{options.JobByID, options.JobByEntity, injectJob} {
		for after, more := uint64(0), true; more; {
			more = false
			err := w.DB.Query(ctx, fmt.Sprintf("SELECT job_id, job_params FROM %s WHERE job_cmd = '%s' AND job_id > %d ORDER BY job_id LIMIT 1000",
				w.DB.Table("job"), command, after), func(r sqlwiki.Row) {
				after, more = r.Uint(0), true
				changesIn(r.Text(1), visit)
			})
			if err != nil {
				return w.explain(err)
			}
		}
	}
	return nil
}

func changesIn(params string, visit func(id uint64)) {
	for _, list := range changeLists.FindAllString(params, -1) {
		for _, match := range changeIDs.FindAllStringSubmatch(list, -1) {
			if id, err := strconv.ParseUint(match[1]+match[2], 10, 64); err == nil {
				visit(id)
			}
		}
	}
}
