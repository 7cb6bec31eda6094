package client

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/php"
)

const (
	// idsPerJob is Wikibase's own limit.
	idsPerJob = 50
	// maxInfo is the most of a change that a statement is sure to carry.
	maxInfo = 1 << 20
	// maxNotification bounds the changes of one job, and rowOverhead is about what each adds to its change_info.
	maxNotification = maxStatement / 4
	rowOverhead     = 200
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
		}
		if columns != nil && !slices.Contains(columns, "tl_target_id") {
			return options.JobByID, nil
		}
		return options.JobByEntity, nil
	})
}

// Notify is [Wiki.Apply] for a client that does the work itself: it posts changes, which are not
// coalesced, as jobs. Repeated says that they may have been posted before.
func (w *Wiki) Notify(
	ctx context.Context, changes []*change.Change, afterPage uint32, repeated bool,
) (Progress, error) {
	kind, err := w.NotificationJob(ctx)
	if err != nil {
		return Progress{}, err
	}
	if kind == options.JobByEntity {
		jobs, err := w.jobsWithChanges(ctx, changes, repeated)
		if err != nil {
			return Progress{}, w.explain(err)
		}
		return Progress{Done: len(changes)}, w.explain(w.post(ctx, jobs))
	}
	// The other job reads the rows itself and would fail on a broken one, so that one is our work.
	broken := slices.IndexFunc(changes, func(c *change.Change) bool { return c.Fault != "" })
	if broken == 0 {
		return w.Apply(ctx, changes[:1], afterPage)
	}
	if broken > 0 {
		changes = changes[:broken]
	}
	jobs := w.jobsWithIDs(changes, repeated)
	return Progress{Done: len(changes)}, w.explain(w.post(ctx, jobs))
}

func (w *Wiki) jobsWithIDs(changes []*change.Change, repeated bool) (jobs []job) {
	for batch := range slices.Chunk(changes, idsPerJob) {
		var ids php.List
		for _, c := range batch {
			ids = append(ids, int64(c.ID))
		}
		params := php.Pairs(
			"repo", w.Settings.RepoWikiID, // Up to 1.36, Wikibase refuses a job without it.
			"changeIds", ids,
			"rootJobTimestamp", rootTimestamp(time.Now()),
		)
		jobs = append(jobs, newJob(options.JobByID, noTitle, params, repeated))
	}
	return jobs
}

func (w *Wiki) jobsWithChanges(ctx context.Context, changes []*change.Change, repeated bool) (jobs []job, _ error) {
	for len(changes) > 0 {
		count := countFitting(changes, maxNotification, func(c *change.Change) int { return len(c.Info) + rowOverhead })
		var list php.List
		for _, c := range changes[:count] {
			row, err := w.readableRow(ctx, c)
			if err != nil {
				return nil, err
			}
			list = append(list, php.Pairs(
				"id", int64(row.ID),
				"time", row.Time,
				"info", row.Info,
				"user_id", decimal(row.UserID),
				"revision_id", decimal(row.RevisionID),
				"object_id", row.ObjectID,
				"type", row.Type,
			))
		}
		jobs = append(jobs, newJob(options.JobByEntity, noTitle, php.Pairs("changes", list), repeated))
		changes = changes[count:]
	}
	return jobs, nil
}

func decimal(n uint64) string { return strconv.FormatUint(n, 10) }

// readableRow returns a change's row as it is, unless it is broken or huge and would fail the whole job.
// In its place comes one that changes all that the client uses of the entity.
func (w *Wiki) readableRow(ctx context.Context, c *change.Change) (change.Row, error) {
	row := c.Row
	if c.Fault == "" && len(c.Info) <= maxInfo {
		return row, nil
	}
	aspects, err := w.UsedAspects(ctx, c.Entity)
	if isUnreadable(err) {
		aspects = []string{"L", "D", "A", "C"}
	} else if err != nil {
		return row, err
	}
	diff := change.Covering(aspects, w.Settings.SiteID, c.Diff.SiteLinks[w.Settings.SiteID])
	metadata := map[string]any{
		"page_id":         0,
		"rev_id":          c.RevisionID,
		"parent_id":       0,
		"comment":         shortened(c.Comment),
		"user_text":       shortened(userOf(c)),
		"central_user_id": c.CentralUserID,
		"bot":             c.Bot,
	}
	info, err := json.Marshal(map[string]any{"compactDiff": diff.Compact(), "metadata": metadata})
	if err != nil {
		return row, err
	}
	row.Info = string(info)
	row.ObjectID = c.Entity
	row.Type = c.CleanType()
	if c.At.IsZero() {
		row.Time = sqlwiki.Timestamp(time.Now())
	}
	return row, nil
}
