package dispatch

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
)

// queuesAtATime is how many clients' job tables are read together.
const queuesAtATime = 16

// Pruned is the outcome of pruning.
type Pruned struct {
	Deleted int64
	// HeldBy names the reader that has kept back changes which were old enough to go, if any has.
	HeldBy string
}

// reader is a client, or the holder of a hold.
type reader struct {
	name     string
	position feed.Position
	// member is nil unless it is a client of this instance.
	member   *member
	isClient bool
}

// Prune deletes the changes that are older than keep, and by grace older than the last that the
// slowest enabled client has seen. It leaves those that a reader or a queued job may still want,
// and those that were set aside.
func (d *Dispatcher) Prune(ctx context.Context, keep, grace time.Duration) (result Pruned, _ error) {
	if err := d.Prepare(ctx); err != nil {
		return result, err
	}
	now, err := d.repo.Now(ctx)
	if err != nil {
		return result, err
	}
	// A change goes from a position to the set-aside list or a queue, and on a retry from that
	// list to a position. Reading each source before its destination misses none on its way.
	kept := map[uint64]bool{}
	if err := d.keepSetAside(ctx, kept); err != nil {
		return result, err
	}
	readers, err := d.readers(ctx)
	if err != nil {
		return result, err
	}
	upTo, until, limiter, err := d.limits(ctx, readers, now.Add(-keep), grace)
	if err != nil {
		return result, err
	}
	if found, err := d.repo.HasChanges(ctx, upTo, until); err != nil {
		return result, err
	} else if found {
		if err := cmp.Or(d.keepSetAside(ctx, kept), d.keepQueued(ctx, readers, upTo, kept)); err != nil {
			return result, err
		}
		gapped := slices.DeleteFunc(readers, func(r reader) bool { return len(r.position.Gaps) == 0 })
		result.Deleted, err = d.repo.Delete(ctx, upTo, until, func(id uint64) bool {
			return kept[id] || slices.ContainsFunc(gapped, func(r reader) bool { return r.position.Wants(id) })
		})
		if err != nil {
			return result, err
		}
	}
	waiting, err := d.repo.Changes(ctx, []feed.Span{{First: upTo + 1, Last: math.MaxInt64}}, 1)
	if len(waiting) > 0 && !waiting[0].At.After(now.Add(-keep)) {
		result.HeldBy = limiter
	}
	return result, err
}

// readers returns the enabled clients of any instance and the holds, the slowest first.
func (d *Dispatcher) readers(ctx context.Context) (readers []reader, _ error) {
	cursors, err := d.repo.Cursors(ctx)
	if err != nil {
		return nil, err
	}
	bySite := map[string]*member{}
	for _, m := range d.members {
		if _, registered := cursors[m.site]; !registered {
			readers = append(readers, reader{name: m.site, member: m, isClient: true})
		}
		bySite[m.site] = m
	}
	for site, c := range cursors {
		if c.Disabled {
			continue
		} else if c.Damage != nil {
			return nil, c.Damage
		}
		readers = append(readers, reader{site, c.Position, bySite[site], true})
	}
	holds, err := d.repo.Holds(ctx, time.Now())
	for name, hold := range holds {
		readers = append(readers, reader{name: name, position: hold.Position})
	}
	slices.SortFunc(readers, func(a, b reader) int {
		return cmp.Or(cmp.Compare(a.position.Seen, b.position.Seen), cmp.Compare(a.name, b.name))
	})
	return readers, err
}

// limits returns the last id and time that may go, and the name of the reader that sets the former.
func (d *Dispatcher) limits(ctx context.Context, readers []reader, until time.Time, grace time.Duration) (upTo uint64, _ time.Time, limiter string, err error) {
	if len(readers) == 0 {
		upTo, err = d.repo.Head(ctx)
		return upTo, until, "", err
	}
	if i := slices.IndexFunc(readers, func(r reader) bool { return r.isClient }); i >= 0 {
		var seenAt time.Time
		if seenAt, err = d.repo.TimeAt(ctx, readers[i].position.Seen); seenAt.IsZero() {
			return 0, until, readers[0].name, err
		} else if seenAt.Add(-grace).Before(until) {
			until = seenAt.Add(-grace)
		}
	}
	return readers[0].position.Seen, until, readers[0].name, err
}

func (d *Dispatcher) keepSetAside(ctx context.Context, kept map[uint64]bool) error {
	ids, err := d.repo.SetAsideIDs(ctx)
	for _, id := range ids {
		kept[id] = true
	}
	return err
}

func (d *Dispatcher) keepQueued(ctx context.Context, readers []reader, upTo uint64, kept map[uint64]bool) error {
	queued := make([][]uint64, len(readers))
	reading, ctx := errgroup.WithContext(ctx)
	reading.SetLimit(queuesAtATime)
	for i, r := range readers {
		if r.member == nil {
			continue
		}
		reading.Go(func() error {
			err := r.member.broken
			if err == nil {
				err = r.member.wiki.QueuedChanges(ctx, func(id uint64) {
					if id <= upTo {
						queued[i] = append(queued[i], id)
					}
				})
			}
			if err != nil && !sqlwiki.IsMissingTable(err) {
				return fmt.Errorf("nothing is pruned while the jobs of %s cannot be read, unless its chd_disabled is set: %w", r.member.name, err)
			}
			return nil
		})
	}
	err := reading.Wait()
	for _, id := range slices.Concat(queued...) {
		kept[id] = true
	}
	return err
}

func (d *Dispatcher) pruneRegularly(ctx context.Context) {
	for parallel.Sleep(ctx, d.settings.PrunePeriod) == nil {
		switch result, err := d.Prune(ctx, d.settings.Keep, d.settings.Grace); {
		case ctx.Err() != nil:
		case err != nil:
			d.opts.Log.Warn("cannot prune the Wikibase changes", "error", err)
		case result.HeldBy != "":
			d.opts.Log.Warn("old Wikibase changes are kept for a reader that is behind", "reader", result.HeldBy, "deleted", result.Deleted)
		case result.Deleted > 0:
			d.opts.Log.Info("pruned the Wikibase changes", "deleted", result.Deleted)
		}
	}
}
