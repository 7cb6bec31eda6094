package feed

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// maxGaps bounds a position. Where ids are handed out in steps, every row leaves a gap.
const maxGaps = 500

// gapRead is what a query found in a gap.
type gapRead struct {
	changes []*change.Change
	began   time.Time
}

// lateChanges returns what has appeared in the gaps, by queries that began after notBefore.
// None is left out up to the id completeUpTo.
func (s *Shared) lateChanges(
	ctx context.Context, gaps []wiki.Gap, notBefore, asked time.Time,
) (late []*change.Change, completeUpTo uint64, _ error) {
	var stale []Span
	for _, span := range spansOf(gaps) {
		read := s.gapReads[span]
		if read.began.After(notBefore) && asked.Sub(read.began) <= s.freshness {
			late = append(late, read.changes...)
		} else {
			stale = append(stale, span)
		}
	}
	if stale == nil {
		return late, lastID, nil
	}
	began := time.Now()
	found, err := s.log.Changes(ctx, stale, segmentRows)
	if err != nil {
		return nil, 0, err
	}
	late = append(late, found...)
	if len(found) == segmentRows {
		return late, found[len(found)-1].ID, nil
	}
	maps.DeleteFunc(s.gapReads, func(_ Span, read gapRead) bool { return began.Sub(read.began) > s.freshness })
	for _, span := range stale {
		first := firstAfter(found, span.First-1)
		end := firstAfter(found, span.Last)
		s.gapReads[span] = gapRead{changes: found[first:end], began: began}
	}
	return late, lastID, nil
}

// expireGaps gives up the gaps that are old or too many, unless a transaction is still at work in them.
func (s *Shared) expireGaps(ctx context.Context, p Position) (Position, error) {
	excess := 0
	if len(p.Gaps) > maxGaps {
		excess = len(p.Gaps) - maxGaps/2
	}
	var candidates []wiki.Gap
	for i, gap := range p.Gaps {
		if i < excess || time.Since(gap.Noticed) > wiki.GapLifetime {
			candidates = append(candidates, gap)
		}
	}
	if candidates == nil {
		return p, nil
	}
	taken, err := s.log.Taken(ctx, spansOf(candidates))
	if err != nil {
		return p, err
	}
	expired := map[uint64]bool{}
	for i, gap := range candidates {
		expired[gap.First] = !taken[i]
	}
	p.Gaps = slices.DeleteFunc(slices.Clone(p.Gaps), func(gap wiki.Gap) bool { return expired[gap.First] })
	return p, nil
}
