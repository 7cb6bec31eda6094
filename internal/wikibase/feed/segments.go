package feed

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/change"
)

const (
	segmentRows = 1000
	// The segments in memory are bounded in age and in the bytes of their rows.
	segmentLifetime = 30 * time.Second
	maxBytes        = 32 << 20
	// These estimate what a change takes up besides the text of its change_info.
	bytesPerChange     = 500
	bytesPerSubscriber = 16
)

// segment is what had committed after one id and up to the last of its changes, when it was read.
type segment struct {
	after   uint64
	changes []*change.Change
	bytes   int
	readAt  time.Time
}

func newSegment(after uint64, changes []*change.Change) segment {
	seg := segment{after: after, changes: changes, readAt: time.Now()}
	for _, c := range changes {
		seg.bytes += bytesPerChange + len(c.Info) + bytesPerSubscriber*len(c.Subscribers)
	}
	return seg
}

// last returns the id up to which the segment reaches.
func (s segment) last() uint64 {
	if len(s.changes) == 0 {
		return s.after
	}
	return s.changes[len(s.changes)-1].ID
}

// changesAfter returns up to limit changes after an id, in a new slice, and when the freshest of
// their segments was read.
func (s *Shared) changesAfter(
	ctx context.Context, id uint64, limit int, asked time.Time,
) (_ []*change.Change, readAt time.Time, _ error) {
	var parts [][]*change.Change
	for limit > 0 {
		seg, err := s.segmentAfter(ctx, id, asked)
		if err != nil {
			return nil, readAt, err
		}
		if len(seg.changes) == 0 {
			break
		}
		part := seg.changes[firstAfter(seg.changes, id):]
		part = part[:min(len(part), limit)]
		parts = append(parts, part)
		limit -= len(part)
		id = seg.last()
		if seg.readAt.After(readAt) {
			readAt = seg.readAt
		}
	}
	return slices.Concat(parts...), readAt, nil
}

// segmentAfter returns a segment with changes after the id, or an empty one at the end of the log.
func (s *Shared) segmentAfter(ctx context.Context, id uint64, asked time.Time) (segment, error) {
	at, _ := slices.BinarySearchFunc(s.segments, id+1, func(seg segment, id uint64) int {
		return cmp.Compare(seg.last(), id)
	})
	if at == len(s.segments) {
		return s.readAtEnd(ctx, id, asked)
	}
	next := s.segments[at]
	switch {
	case asked.Sub(next.readAt) > segmentLifetime:
		s.evict()
		return s.segmentAfter(ctx, id, asked)
	case next.after <= id:
		return next, nil
	default:
		return s.readBefore(ctx, id, at)
	}
}

// readAtEnd reads on from an id that no segment reaches beyond, unless that has just been done.
func (s *Shared) readAtEnd(ctx context.Context, id uint64, asked time.Time) (segment, error) {
	if id >= s.end.after && asked.Sub(s.end.at) <= s.freshness {
		return segment{}, nil
	}
	began := time.Now()
	changes, err := s.log.Changes(ctx, []Span{{First: id + 1, Last: lastID}}, segmentRows)
	if err != nil {
		return segment{}, err
	}
	seg := newSegment(id, changes)
	if len(changes) < segmentRows {
		s.end.after = seg.last()
		s.end.at = began
	}
	if len(changes) > 0 {
		s.segments = append(s.segments, seg)
		s.evict()
	}
	return seg, nil
}

// readBefore reads from an id towards the segment with the index next. If nothing lies between
// them, it extends that segment.
func (s *Shared) readBefore(ctx context.Context, id uint64, next int) (segment, error) {
	changes, err := s.log.Changes(ctx, []Span{{First: id + 1, Last: s.segments[next].after}}, segmentRows)
	if err != nil {
		return segment{}, err
	}
	if len(changes) == 0 {
		s.segments[next].after = id
		return s.segments[next], nil
	}
	seg := newSegment(id, changes)
	s.segments = slices.Insert(s.segments, next, seg)
	s.evict()
	return seg, nil
}

// evict drops the segments that are too old, and then the oldest until the rest fit.
func (s *Shared) evict() {
	s.segments = slices.DeleteFunc(s.segments, func(seg segment) bool {
		return time.Since(seg.readAt) > segmentLifetime
	})
	for len(s.segments) > 1 {
		var bytes, oldest int
		for i, seg := range s.segments {
			bytes += seg.bytes
			if seg.readAt.Before(s.segments[oldest].readAt) {
				oldest = i
			}
		}
		if bytes <= maxBytes {
			return
		}
		s.segments = slices.Delete(s.segments, oldest, oldest+1)
	}
}
