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

// expiry returns the time before which a check is too old. With no time to live, only the marks that
// ask for a fetch are.
func expiry(ttl time.Duration) string {
	if ttl == 0 {
		return sqlwiki.Timestamp(time.Unix(0, 0))
	}
	return sqlwiki.Timestamp(time.Now().Add(-ttl))
}

// refreshDue goes once through the entries that are due. Those that a wiki waits for do not queue
// behind the expired ones, of which there may be millions.
func (r *refresher) refreshDue(ctx context.Context) error {
	maps.DeleteFunc(r.skipUntil, func(_ string, until time.Time) bool { return time.Now().After(until) })
	before := expiry(r.ttl)
	askedAt := time.Now()
	var last entry
	for {
		next, err := r.refreshNext(ctx, before, last)
		if err != nil || next == nil {
			return err
		}
		last = *next
		if last.checkedAt > doubted && time.Since(askedAt) > pollInterval {
			if err := r.refreshAsked(ctx); err != nil {
				return err
			}
			askedAt = time.Now()
		}
	}
}

// refreshAsked goes once through the entries that are wanted or doubted.
func (r *refresher) refreshAsked(ctx context.Context) error {
	var last entry
	for {
		next, err := r.refreshNext(ctx, expiry(0), last)
		if err != nil || next == nil {
			return err
		}
		last = *next
	}
}

// refreshNext refreshes a batch of the entries that were checked before a time. It returns the last, or nil at the end.
func (r *refresher) refreshNext(ctx context.Context, before string, after entry) (*entry, error) {
	if err := r.updater.Setup(ctx); err != nil {
		return nil, err
	}
	due, err := r.updater.Table.due(ctx, before, after, wire.MaxFetch)
	if err != nil {
		r.updater.noticeMissingTable(err)
		return nil, err
	}
	if len(due) == 0 {
		return nil, nil
	}
	return &due[len(due)-1], r.refresh(ctx, due)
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
	r.updater.warnOfUnreadable(counts)
	return nil
}

func (u *Updater) warnOfUnreadable(counts Counts) {
	if len(counts.Unreadable) > 0 {
		u.Log.Warn("the repo's database does not give these entities; set entity_data_url",
			"entities", counts.Unreadable)
	}
}
