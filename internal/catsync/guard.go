package catsync

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/arc"
)

// sudden is the time within which losing half of the arcs counts as an accident.
const sudden = time.Hour

// guard holds the wiki if the source has lost over half of the graph's arcs. A loss reaches the
// graph slice by slice, so the source's arcs are counted as soon as the graph is to shrink notably.
func (s *step) guard(ctx context.Context, after int64) error {
	g := &s.p.Guard
	if s.p.Repairs == 0 && (s.p.Arcs > g.Peak || s.now.Sub(g.PeakAt) > sudden) {
		s.setPeak(s.p.Arcs)
	}
	if g.Waived || g.Peak <= s.Sizes.Guarded || after >= min(g.Floor, s.p.Arcs) {
		return nil
	}
	left, err := s.countSource(ctx)
	if err != nil {
		return err
	}
	if 2*left < g.Peak {
		return held(fmt.Sprintf("the wiki has only %d of the graph's %d arcs left, so the graph is kept as it is; mend the database if that is wrong, then run `wikisync resync %s --force`",
			left, g.Peak, s.Key.Wiki))
	}
	g.Floor = min(left, after) - s.tolerance()
	return nil
}

func (s *step) setPeak(arcs int64) {
	s.p.Guard.Peak, s.p.Guard.PeakAt = arcs, s.now
	s.p.Guard.Floor = arcs - s.tolerance()
}

// tolerance is how many arcs the graph may lose before the source's are counted.
func (s *step) tolerance() int64 { return max(s.p.Guard.Peak/1000, s.Sizes.Guarded/100) }

func (s *step) countSource(ctx context.Context) (arcs int64, err error) {
	for done := uint32(0); done < arc.MaxID; {
		truth, last, err := s.source.ParentsFrom(ctx, done+1, s.Sizes.Scan)
		if err == nil {
			err = s.keepLease(ctx)
		}
		if err != nil {
			return 0, err
		}
		arcs, done = arcs+int64(len(truth.Arcs)), last
	}
	return arcs, nil
}
