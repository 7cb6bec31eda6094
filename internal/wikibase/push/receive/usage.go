package receive

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

const (
	// surveyInterval is how often all used entities are reported, which also ends the subscriptions of the others.
	surveyInterval = 24 * time.Hour
	// reportsPerRound keeps a survey or a busy wiki from holding up the rest.
	reportsPerRound = 10
	// rereadInterval is how often recent usages are read again, for those whose transactions were still open.
	rereadInterval = time.Minute
	// limitWarningInterval is how often the log says that the sender's limit is reached.
	limitWarningInterval = time.Hour
)

// reporter tells the sender which entities the wikis use. It saves nothing, since each start
// begins with a survey of all. It is not safe for concurrent use.
type reporter struct {
	sender senderSource
	caches *cache.Farm
	log    *slog.Logger

	cursors map[*client.Wiki]*usageCursor
	// surveyAfter is the last id that the survey under way has reported.
	surveyAfter string
	surveyedAt  time.Time
	warnedAt    time.Time
}

// usageCursor is how far one wiki's usages have been reported, by the ids of their rows.
type usageCursor struct {
	after uint64
	// marks are where it was at the last two rereads, the earlier first.
	marks    [2]uint64
	markedAt time.Time
}

func newReporter(sender senderSource, caches *cache.Farm, log *slog.Logger) *reporter {
	return &reporter{sender: sender, caches: caches, log: log, cursors: map[*client.Wiki]*usageCursor{}}
}

// round reports the usages that are new, and goes on with the survey if one is due.
func (r *reporter) round(ctx context.Context) error {
	for _, wiki := range r.caches.Wikis() {
		if err := r.reportNew(ctx, wiki); err != nil {
			return err
		}
	}
	for range reportsPerRound {
		if time.Since(r.surveyedAt) < surveyInterval {
			return nil
		}
		if err := r.surveyNext(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (r *reporter) reportNew(ctx context.Context, wiki *client.Wiki) error {
	cursor := r.cursors[wiki]
	if cursor == nil {
		return r.startCursor(ctx, wiki)
	}
	for range reportsPerRound {
		ids, last, err := usagesAfter(ctx, wiki, cursor.after)
		if err != nil {
			return err
		}
		if len(ids) == 0 {
			cursor.rewindIfDue()
			return nil
		}
		if err := r.report(ctx, wire.Usage{IDs: ids}); err != nil {
			return err
		}
		cursor.after = last
	}
	return nil
}

// startCursor starts at the newest usage, and leaves the older ones to the survey.
func (r *reporter) startCursor(ctx context.Context, wiki *client.Wiki) error {
	var newest uint64
	query := "SELECT MAX(eu_row_id) FROM " + wiki.DB.Table(client.UsageTable)
	if err := wiki.DB.Query(ctx, query, func(row sqlwiki.Row) { newest = row.Uint(0) }); err != nil {
		return err
	}
	r.cursors[wiki] = &usageCursor{after: newest, marks: [2]uint64{newest, newest}, markedAt: time.Now()}
	return nil
}

func (c *usageCursor) rewindIfDue() {
	if time.Since(c.markedAt) < rereadInterval {
		return
	}
	earliest := c.marks[0]
	c.marks = [2]uint64{c.marks[1], c.after}
	c.markedAt = time.Now()
	c.after = earliest
}

// usagesAfter returns the entities of the next rows, each once, and the id of the last row.
func usagesAfter(ctx context.Context, wiki *client.Wiki, after uint64) (ids []string, last uint64, _ error) {
	query := fmt.Sprintf("SELECT eu_row_id, eu_entity_id FROM %s WHERE eu_row_id > %d ORDER BY eu_row_id LIMIT %d",
		wiki.DB.Table(client.UsageTable), after, wire.MaxUsage)
	err := wiki.DB.Query(ctx, query, func(row sqlwiki.Row) {
		last = row.Uint(0)
		ids = append(ids, row.Text(1))
	})
	slices.Sort(ids)
	return slices.Compact(ids), last, err
}

// surveyNext reports all used entities of the next range of ids.
func (r *reporter) surveyNext(ctx context.Context) error {
	ids, err := r.caches.UsedAfter(ctx, r.surveyAfter, wire.MaxUsage)
	if err != nil {
		return err
	}
	span := wire.Range{After: r.surveyAfter}
	if len(ids) == wire.MaxUsage {
		span.Through = ids[len(ids)-1]
	}
	if err := r.report(ctx, wire.Usage{IDs: ids, Complete: &span}); err != nil {
		return err
	}
	r.surveyAfter = span.Through
	if span.Through == "" {
		r.surveyedAt = time.Now()
	}
	return nil
}

// report sends a report. The edits of a newly subscribed entity may not have been logged until
// now, so its copy is checked.
func (r *reporter) report(ctx context.Context, usage wire.Usage) error {
	usage.IDs = slices.DeleteFunc(usage.IDs, func(id string) bool { return !entity.ValidID(id) })
	result, err := r.sender.subscribe(ctx, usage)
	if err != nil {
		return err
	}
	if result.Refused > 0 && time.Since(r.warnedAt) > limitWarningInterval {
		r.warnedAt = time.Now()
		r.log.Warn("the sender subscribes to no more entities, so edits of the others come only with the ttl; " +
			"raise max_entities in its [subscriber.NAME]")
	}
	return r.caches.Doubt(ctx, result.Added)
}
