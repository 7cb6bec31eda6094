package syncer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// lossWindow is the time within which losing half of the arcs counts as an accident.
const lossWindow = time.Hour

// errUncounted ends a step whose write must wait for the count. The step is repeated after it.
var errUncounted = errors.New("the wiki's arcs are still being counted")

// arcCount is a count of the source's arcs, which takes a slice of the page table in each step.
type arcCount struct {
	done uint32
	arcs int64
	// wanted is the size to which the graph was about to shrink.
	wanted int64
}

// guard holds the wiki if the source has lost over half of the graph's arcs. A loss reaches the
// graph slice by slice, so the source's arcs are counted as soon as the graph is to shrink notably.
func (s *step) guard(ctx context.Context, after int64, removed []arc.Arc) error {
	g := &s.progress.Guard
	if s.progress.Repairs == 0 && (s.progress.Arcs > g.Peak || s.now.Sub(g.PeakAt) > lossWindow) {
		s.setPeak(s.progress.Arcs)
	}
	if loss := s.progress.Arcs - after; loss > 0 {
		explained := min(s.explainedByLogs(removed), loss)
		g.Peak -= explained
		g.Floor -= explained
	}
	switch {
	case g.Waived || g.Peak <= s.Sizes.Guarded || after >= min(g.Floor, s.progress.Arcs):
		return nil
	case s.count != nil && after >= g.Floor-s.tolerance():
		return nil // ordinary edits go on meanwhile
	case s.count != nil:
		return errUncounted
	}
	s.count = &arcCount{wanted: after}
	if err := s.countSlice(ctx); err != nil {
		return err
	}
	if s.count != nil {
		return errUncounted
	}
	return nil
}

// explainedByLogs counts the arcs out of categories that were deleted or moved on the wiki. Their loss is no accident.
func (s *step) explainedByLogs(removed []arc.Arc) (arcs int64) {
	s.loadFanouts()
	for _, a := range removed {
		if s.loggedParents[a.Parent] {
			arcs++
		}
	}
	return arcs
}

// excuseUnsavedLoss is for a step that wrote and was never saved. The guard let that write pass,
// and the reason is lost with the step, so the arcs that it removed must not count as missed.
func (s *step) excuseUnsavedLoss(arcs int64) {
	loss := max(s.progress.Arcs-arcs, 0)
	s.progress.Guard.Peak -= loss
}

// countSlice goes on with the count. At its end, it holds the wiki or lets the graph shrink.
func (s *step) countSlice(ctx context.Context) error {
	count := s.count
	truth, last, err := s.reader.ParentsFrom(ctx, count.done+1, s.Sizes.Scan)
	if source.IsPending(err) {
		return nil
	}
	if err != nil {
		return err
	}
	count.arcs += int64(len(truth.Arcs()))
	count.done = last
	if last < arc.MaxID {
		return nil
	}
	s.count = nil
	return s.judgeCount(ctx, count)
}

func (s *step) judgeCount(ctx context.Context, count *arcCount) error {
	g := &s.progress.Guard
	// The arcs of deleted categories that the graph still has are not missed.
	s.loadFanouts()
	lists, err := s.Graph.Successors(ctx, slices.Sorted(maps.Keys(s.loggedParents)), math.MaxInt)
	if err != nil {
		return err
	}
	explained := int64(0)
	for _, children := range lists {
		explained += int64(len(children))
	}
	if 2*count.arcs < g.Peak-explained {
		return heldError(fmt.Sprintf(
			"the wiki has only %d of the graph's %d arcs left, so the graph is kept as it is; "+
				"mend the database if that is wrong, then run `wikisync resync %s --force`",
			count.arcs, g.Peak, s.Key.Wiki))
	}
	g.Floor = min(count.arcs+explained, count.wanted) - s.tolerance()
	return nil
}

func (s *step) setPeak(arcs int64) {
	s.progress.Guard.Peak = arcs
	s.progress.Guard.PeakAt = s.now
	s.progress.Guard.Floor = arcs - s.tolerance()
}

// tolerance is how many arcs the graph may lose before the source's are counted.
func (s *step) tolerance() int64 { return max(s.progress.Guard.Peak/1000, s.Sizes.Guarded/100) }
