package feed

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

const (
	// PollInterval is a good freshness for a feed that is read continuously.
	PollInterval = 200 * time.Millisecond

	segmentRows = 1000
	// The segments in memory are bounded in age and in the bytes of their rows.
	segmentLifetime = 30 * time.Second
	maxBytes        = 32 << 20
	// maxGaps bounds a position. Where ids are handed out in steps, every row leaves a gap.
	maxGaps = 500
)

// Shared is a [Feed] that reads each stretch of its log once for all readers that pass it at about the same time.
type Shared struct {
	log       Log
	freshness time.Duration

	// busy guards the rest. It is a channel so that a reader can stop waiting.
	busy chan struct{}
	// segments are ascending and do not overlap.
	segments []segment
	// end is the last look that found nothing after an id.
	end struct {
		after uint64
		at    time.Time
	}
	late map[Span]lookup
}

// segment is what had committed after one id and up to the last of its changes, when it was read.
type segment struct {
	after   uint64
	changes []*change.Change
	bytes   int
	read    time.Time
}

func (s segment) last() uint64 { return s.changes[len(s.changes)-1].ID }

// lookup is what a gap held.
type lookup struct {
	changes []*change.Change
	began   time.Time
}

// NewShared returns a feed whose answers are at most as old as freshness.
func NewShared(log Log, freshness time.Duration) *Shared {
	return &Shared{log: log, freshness: freshness, busy: make(chan struct{}, 1), late: map[Span]lookup{}}
}

// Head implements [Feed].
func (s *Shared) Head(ctx context.Context) (uint64, error) { return s.log.Head(ctx) }

// Read implements [Feed].
func (s *Shared) Read(ctx context.Context, from Position, limit int) (Batch, error) {
	from, err := s.settle(ctx, from)
	if err != nil {
		return Batch{}, err
	}
	select {
	case s.busy <- struct{}{}:
		defer func() { <-s.busy }()
	case <-ctx.Done():
		return Batch{}, ctx.Err()
	}
	asked := time.Now()
	batch := Batch{From: from}
	var newest time.Time
	var parts [][]*change.Change
	for at, wanted := from.Seen, limit+1; wanted > 0; {
		seg, err := s.segmentAfter(ctx, at, asked)
		if err != nil {
			return Batch{}, err
		} else if seg.changes == nil {
			break
		}
		rest := seg.changes[firstAfter(seg.changes, at):]
		rest = rest[:min(len(rest), wanted)]
		parts, wanted = append(parts, rest), wanted-len(rest)
		if at = seg.last(); seg.read.After(newest) {
			newest = seg.read
		}
	}
	batch.Changes = slices.Concat(parts...)
	// The gaps are looked at after the rows, so that no change overtakes one that committed before it.
	late, complete, err := s.lateChanges(ctx, batch.Next().Gaps, newest, asked)
	if err != nil {
		return Batch{}, err
	}
	if len(late) > 0 {
		batch.Changes = append(batch.Changes, late...)
		slices.SortFunc(batch.Changes, func(a, b *change.Change) int { return cmp.Compare(a.ID, b.ID) })
		batch.Changes = batch.Changes[:firstAfter(batch.Changes, complete)]
	}
	batch.More = len(batch.Changes) > limit || complete != math.MaxInt64
	batch.Changes = batch.Changes[:min(len(batch.Changes), limit)]
	return batch, nil
}

func firstAfter(changes []*change.Change, id uint64) int {
	at, _ := slices.BinarySearchFunc(changes, id+1, func(c *change.Change, id uint64) int { return cmp.Compare(c.ID, id) })
	return at
}

// segmentAfter returns a segment with changes after the id, or an empty one at the end of the log.
func (s *Shared) segmentAfter(ctx context.Context, id uint64, asked time.Time) (segment, error) {
	at, _ := slices.BinarySearchFunc(s.segments, id+1, func(seg segment, id uint64) int { return cmp.Compare(seg.last(), id) })
	span := Span{id + 1, math.MaxInt64}
	if at < len(s.segments) {
		switch next := s.segments[at]; {
		case asked.Sub(next.read) > segmentLifetime:
			s.evict()
			return s.segmentAfter(ctx, id, asked)
		case next.after <= id:
			return next, nil
		default:
			span.Last = next.after
		}
	} else if id >= s.end.after && asked.Sub(s.end.at) <= s.freshness {
		return segment{}, nil
	}
	began := time.Now()
	changes, err := s.log.Changes(ctx, []Span{span}, segmentRows)
	if err != nil {
		return segment{}, err
	}
	if len(changes) == 0 && at < len(s.segments) {
		s.segments[at].after = id
		return s.segments[at], nil
	}
	seg := segment{after: id, read: time.Now()}
	if len(changes) > 0 {
		seg.changes, id = changes, changes[len(changes)-1].ID
	}
	if len(changes) < segmentRows && at == len(s.segments) {
		s.end.after, s.end.at = id, began
	}
	if seg.changes != nil {
		for _, c := range changes {
			seg.bytes += len(c.Info) + 16*len(c.Subscribers) + 500
		}
		s.segments = slices.Insert(s.segments, at, seg)
		s.evict()
	}
	return seg, nil
}

// evict drops the segments that are too old, and then the oldest until the rest fit.
func (s *Shared) evict() {
	s.segments = slices.DeleteFunc(s.segments, func(seg segment) bool { return time.Since(seg.read) > segmentLifetime })
	for {
		bytes, oldest := 0, 0
		for i, seg := range s.segments {
			if bytes += seg.bytes; seg.read.Before(s.segments[oldest].read) {
				oldest = i
			}
		}
		if bytes <= maxBytes || len(s.segments) == 1 {
			return
		}
		s.segments = slices.Delete(s.segments, oldest, oldest+1)
	}
}

// lateChanges returns what has appeared in the gaps, by a look that began after notBefore.
// They are all there up to the id complete.
func (s *Shared) lateChanges(ctx context.Context, gaps []wiki.Gap, notBefore, asked time.Time) (late []*change.Change, complete uint64, err error) {
	var stale []Span
	for _, span := range spansOf(gaps) {
		if known := s.late[span]; known.began.After(notBefore) && asked.Sub(known.began) <= s.freshness {
			late = append(late, known.changes...)
		} else {
			stale = append(stale, span)
		}
	}
	if stale == nil {
		return late, math.MaxInt64, nil
	}
	began := time.Now()
	found, err := s.log.Changes(ctx, stale, segmentRows)
	if err != nil {
		return nil, 0, err
	} else if len(found) == segmentRows {
		return append(late, found...), found[len(found)-1].ID, nil
	}
	maps.DeleteFunc(s.late, func(_ Span, known lookup) bool { return began.Sub(known.began) > s.freshness })
	for _, span := range stale {
		s.late[span] = lookup{found[firstAfter(found, span.First-1):firstAfter(found, span.Last)], began}
	}
	return append(late, found...), math.MaxInt64, nil
}

// settle gives up the gaps that are old or too many, unless a transaction is still at work in them.
func (s *Shared) settle(ctx context.Context, p Position) (Position, error) {
	excess := 0
	if len(p.Gaps) > maxGaps {
		excess = len(p.Gaps) - maxGaps/2
	}
	var doubtful []wiki.Gap
	for i, g := range p.Gaps {
		if i < excess || time.Since(g.Noticed) > wiki.GapLifetime {
			doubtful = append(doubtful, g)
		}
	}
	if doubtful == nil {
		return p, nil
	}
	taken, err := s.log.Taken(ctx, spansOf(doubtful))
	if err != nil {
		return p, err
	}
	dead := map[uint64]bool{}
	for i, g := range doubtful {
		dead[g.First] = !taken[i]
	}
	p.Gaps = slices.DeleteFunc(slices.Clone(p.Gaps), func(g wiki.Gap) bool { return dead[g.First] })
	return p, nil
}
