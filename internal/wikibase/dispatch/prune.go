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

// clientsAtATime is how many clients' databases are read together, to prune or to check.
const clientsAtATime = 16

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
	isClient bool
	// own is nil unless it is a client of this instance.
	own *clientWiki
}

// pruneLimit is the last id and the last time that may be deleted.
type pruneLimit struct {
	upTo  uint64
	until time.Time
	// setBy names the reader that sets upTo, if there is any.
	setBy string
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
	oldEnough := now.Add(-keep)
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
	limit, err := d.limitFor(ctx, readers, oldEnough, grace)
	if err != nil {
		return result, err
	}
	result.Deleted, err = d.deleteUnwanted(ctx, readers, limit, kept)
	if err != nil {
		return result, err
	}
	waiting, err := d.repo.Changes(ctx, []feed.Span{{First: limit.upTo + 1, Last: math.MaxInt64}}, 1)
	if len(waiting) > 0 && !waiting[0].At.After(oldEnough) {
		result.HeldBy = limit.setBy
	}
	return result, err
}

// readers returns the enabled clients of any instance and the holds, the slowest first.
func (d *Dispatcher) readers(ctx context.Context) (readers []reader, _ error) {
	cursors, err := d.repo.Cursors(ctx)
	if err != nil {
		return nil, err
	}
	bySite := map[string]*clientWiki{}
	for _, c := range d.clients {
		if _, registered := cursors[c.site]; !registered {
			readers = append(readers, reader{name: c.site, isClient: true, own: c})
		}
		bySite[c.site] = c
	}
	for site, cursor := range cursors {
		if cursor.Disabled {
			continue
		}
		if cursor.Damage != nil {
			return nil, cursor.Damage
		}
		readers = append(readers, reader{name: site, position: cursor.Position, isClient: true, own: bySite[site]})
	}
	holds, err := d.repo.Holds(ctx, time.Now())
	if err != nil {
		return nil, err
	}
	for name, hold := range holds {
		readers = append(readers, reader{name: name, position: hold.Position})
	}
	slices.SortFunc(readers, func(a, b reader) int {
		return cmp.Or(cmp.Compare(a.position.Seen, b.position.Seen), cmp.Compare(a.name, b.name))
	})
	return readers, nil
}

// limitFor takes the id from the slowest reader, and the grace period from the slowest client.
func (d *Dispatcher) limitFor(
	ctx context.Context, readers []reader, oldEnough time.Time, grace time.Duration,
) (pruneLimit, error) {
	if len(readers) == 0 {
		head, err := d.repo.Head(ctx)
		return pruneLimit{upTo: head, until: oldEnough}, err
	}
	limit := pruneLimit{upTo: readers[0].position.Seen, until: oldEnough, setBy: readers[0].name}
	slowestClient := slices.IndexFunc(readers, func(r reader) bool { return r.isClient })
	if slowestClient < 0 {
		return limit, nil
	}
	seenAt, err := d.repo.TimeAt(ctx, readers[slowestClient].position.Seen)
	if err != nil {
		return pruneLimit{}, err
	}
	graceBegins := seenAt.Add(-grace)
	switch {
	case seenAt.IsZero():
		limit.upTo = 0
	case graceBegins.Before(oldEnough):
		limit.until = graceBegins
	}
	return limit, nil
}

// deleteUnwanted deletes the changes within the limit, but for those that are kept, set aside,
// named by a queued job, or in a reader's gap.
func (d *Dispatcher) deleteUnwanted(
	ctx context.Context, readers []reader, limit pruneLimit, kept map[uint64]bool,
) (deleted int64, _ error) {
	found, err := d.repo.HasChanges(ctx, limit.upTo, limit.until)
	if err != nil {
		return 0, err
	}
	if !found {
		return 0, nil
	}
	if err := d.keepSetAside(ctx, kept); err != nil {
		return 0, err
	}
	if err := keepQueued(ctx, readers, limit.upTo, kept); err != nil {
		return 0, err
	}
	withGaps := slices.DeleteFunc(slices.Clone(readers), func(r reader) bool { return len(r.position.Gaps) == 0 })
	return d.repo.Delete(ctx, limit.upTo, limit.until, func(id uint64) bool {
		return kept[id] || slices.ContainsFunc(withGaps, func(r reader) bool { return r.position.Wants(id) })
	})
}

func (d *Dispatcher) keepSetAside(ctx context.Context, kept map[uint64]bool) error {
	ids, err := d.repo.SetAsideIDs(ctx)
	for _, id := range ids {
		kept[id] = true
	}
	return err
}

func keepQueued(ctx context.Context, readers []reader, upTo uint64, kept map[uint64]bool) error {
	queued := make([][]uint64, len(readers))
	reading, ctx := errgroup.WithContext(ctx)
	reading.SetLimit(clientsAtATime)
	for i, r := range readers {
		if r.own == nil {
			continue
		}
		reading.Go(func() error {
			ids, err := r.own.queuedChanges(ctx, upTo)
			if err != nil && !sqlwiki.IsMissingTable(err) {
				return fmt.Errorf("nothing is pruned while the jobs of %s cannot be read, "+
					"unless its chd_disabled is set: %w", r.own.name, err)
			}
			queued[i] = ids
			return nil
		})
	}
	if err := reading.Wait(); err != nil {
		return err
	}
	for _, id := range slices.Concat(queued...) {
		kept[id] = true
	}
	return nil
}

// queuedChanges returns the ids, up to a limit, that the client's unfinished jobs may still read.
func (c *clientWiki) queuedChanges(ctx context.Context, upTo uint64) (ids []uint64, _ error) {
	if c.broken != nil {
		return nil, c.broken
	}
	err := c.wiki.QueuedChanges(ctx, func(id uint64) {
		if id <= upTo {
			ids = append(ids, id)
		}
	})
	return ids, err
}

func (d *Dispatcher) pruneRegularly(ctx context.Context) {
	log := d.opts.Log
	for parallel.Sleep(ctx, d.settings.PrunePeriod) == nil {
		result, err := d.Prune(ctx, d.settings.Keep, d.settings.Grace)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			log.Warn("cannot prune the Wikibase changes", "error", err)
		case result.HeldBy != "":
			log.Warn("old Wikibase changes are kept for a reader that is behind",
				"reader", result.HeldBy, "deleted", result.Deleted)
		case result.Deleted > 0:
			log.Info("pruned the Wikibase changes", "deleted", result.Deleted)
		}
	}
}
