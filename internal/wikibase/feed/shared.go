package feed

import (
	"cmp"
	"context"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// PollInterval is a good freshness for a feed that is read continuously.
const PollInterval = 200 * time.Millisecond

// lastID is the highest id that there can be.
const lastID = math.MaxInt64

// Shared is a [Feed] that reads each stretch of its log once for all readers that pass it at about the same time.
type Shared struct {
	log       Log
	freshness time.Duration

	// guard protects the rest. It is no mutex, so that a reader can stop waiting.
	guard *semaphore.Weighted
	// segments are ascending and do not overlap.
	segments []segment
	// end is the last query that found nothing after an id.
	end struct {
		after uint64
		at    time.Time
	}
	gapReads map[Span]gapRead
}

// NewShared returns a feed whose answers are at most as old as freshness.
func NewShared(log Log, freshness time.Duration) *Shared {
	return &Shared{log: log, freshness: freshness, guard: semaphore.NewWeighted(1), gapReads: map[Span]gapRead{}}
}

// Head implements [Feed].
func (s *Shared) Head(ctx context.Context) (uint64, error) { return s.log.Head(ctx) }

// Read implements [Feed].
func (s *Shared) Read(ctx context.Context, from Position, limit int) (Batch, error) {
	from, err := s.expireGaps(ctx, from)
	if err != nil {
		return Batch{}, err
	}
	if err := s.guard.Acquire(ctx, 1); err != nil {
		return Batch{}, err
	}
	defer s.guard.Release(1)
	asked := time.Now()
	// One more than the limit tells whether there are more.
	changes, readAt, err := s.changesAfter(ctx, from.Seen, limit+1, asked)
	if err != nil {
		return Batch{}, err
	}
	// The gaps are read after the rows, so that no change overtakes one that committed before it.
	gaps := from.after(changes, asked).Gaps
	late, completeUpTo, err := s.lateChanges(ctx, gaps, readAt, asked)
	if err != nil {
		return Batch{}, err
	}
	if len(late) > 0 {
		changes = append(changes, late...)
		slices.SortFunc(changes, func(a, b *change.Change) int { return cmp.Compare(a.ID, b.ID) })
		changes = changes[:firstAfter(changes, completeUpTo)]
	}
	return Batch{
		Changes: changes[:min(len(changes), limit)],
		More:    len(changes) > limit || completeUpTo != lastID,
		From:    from,
	}, nil
}

// firstAfter returns the index of the first of the ascending changes that comes after an id.
func firstAfter(changes []*change.Change, id uint64) int {
	at, _ := slices.BinarySearchFunc(changes, id+1, func(c *change.Change, id uint64) int {
		return cmp.Compare(c.ID, id)
	})
	return at
}
