package cache

import (
	"context"
	"log/slog"
	"maps"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/retry"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

const (
	// pollInterval is how often the tables are asked for work that is due.
	pollInterval = time.Second
	// maxBackoff is the longest wait after that work has failed.
	maxBackoff = 15 * time.Second
	// unreadableDelay is how long an entity is left alone that the source could not give.
	unreadableDelay = time.Minute
)

// Poll does some work again and again until ctx ends, more slowly while it fails.
// It logs each new failure with the warning.
func Poll(ctx context.Context, log *slog.Logger, warning string, work func() error) {
	var logged string
	policy := retry.Policy{
		Backoff: fsm.Backoff{Base: pollInterval, Cap: maxBackoff},
		Again: func(err error, failures int) bool {
			if failures == 1 || err.Error() != logged {
				logged = err.Error()
				log.Warn(warning, "error", err)
			}
			return true
		},
	}
	for ctx.Err() == nil {
		// Both fail only when ctx ends.
		_ = policy.Do(ctx, work)
		_ = parallel.Sleep(ctx, pollInterval)
	}
}

// refresher refetches the entries of one table that are wanted or have expired.
type refresher struct {
	updater *Updater
	// ttl is 0 if entries never expire.
	ttl time.Duration
	// skipUntil has the entities that the source could not give.
	skipUntil map[string]time.Time
}

func newRefresher(updater *Updater, ttl time.Duration) *refresher {
	return &refresher{updater: updater, ttl: ttl, skipUntil: map[string]time.Time{}}
}

func (r *refresher) run(ctx context.Context) {
	Poll(ctx, r.updater.Log, "cannot refresh the entity cache", func() error { return r.refreshDue(ctx) })
}

// refreshDue goes once through the entries that are due.
func (r *refresher) refreshDue(ctx context.Context) error {
	maps.DeleteFunc(r.skipUntil, func(_ string, until time.Time) bool { return time.Now().After(until) })
	checkedBefore := time.Unix(0, 0)
	if r.ttl > 0 {
		checkedBefore = time.Now().Add(-r.ttl)
	}
	var last entry
	for {
		if err := r.updater.Setup(ctx); err != nil {
			return err
		}
		due, err := r.updater.Table.due(ctx, sqlwiki.Timestamp(checkedBefore), last, wire.MaxFetch)
		if err != nil {
			r.updater.noticeMissingTable(err)
			return err
		}
		if len(due) == 0 {
			return nil
		}
		if err := r.refresh(ctx, due); err != nil {
			return err
		}
		last = due[len(due)-1]
	}
}

func (r *refresher) refresh(ctx context.Context, due []entry) error {
	var ids []string
	for _, e := range due {
		_, skipped := r.skipUntil[e.id]
		if !skipped && entity.ValidID(e.id) {
			ids = append(ids, e.id)
		}
	}
	counts, err := r.updater.Refetch(ctx, ids, time.Time{})
	if err != nil {
		return err
	}
	for _, id := range counts.Unreadable {
		r.skipUntil[id] = time.Now().Add(unreadableDelay)
	}
	if len(counts.Unreadable) > 0 {
		r.updater.Log.Warn("the repo's database does not give these entities; set entity_data_url",
			"entities", counts.Unreadable)
	}
	return nil
}
