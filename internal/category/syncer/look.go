package syncer

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// visit is the reasons to look at a page.
type visit struct {
	rechecks [len(state.Lanes)]*state.Recheck
	// isNews says that the page has changed, or one that it depends on.
	isNews bool
	// mayLoop says that the page was a category, so the graph may have a loop on it.
	mayLoop bool
}

func (s *step) visit(page uint32) *visit {
	if s.visits[page] == nil {
		s.visits[page] = &visit{}
	}
	return s.visits[page]
}

// look gives every page to be visited the parents that it has in the wiki now.
// It returns the number of arcs that it has added or removed.
func (s *step) look(ctx context.Context) (changed int64, err error) {
	defer clear(s.visits)
	for pages := range slices.Chunk(slices.Sorted(maps.Keys(s.visits)), s.Sizes.Pages) {
		truth, err := s.source.Parents(ctx, pages)
		if err != nil {
			return 0, err
		}
		have, err := s.Graph.Predecessors(ctx, pages)
		if err != nil {
			return 0, err
		}
		var mayLoop []uint32
		for _, page := range pages {
			v, child := s.visits[page], findChild(truth, page)
			if v.mayLoop || child != nil && child.IsCategory {
				mayLoop = append(mayLoop, page)
			}
			if v.isNews {
				s.doubt(page)
			}
			for lane, r := range v.rechecks {
				if r != nil {
					s.reschedule(state.Lane(lane), *r, child)
				}
			}
		}
		n, err := s.reconcile(ctx, truth.Arcs, have, mayLoop)
		if changed += n; err != nil {
			return 0, err
		}
	}
	return changed, nil
}

func findChild(truth wiki.Parents, page uint32) *wiki.Child {
	if i, ok := slices.BinarySearchFunc(truth.Children, page, func(c wiki.Child, id uint32) int { return cmp.Compare(c.ID, id) }); ok {
		return &truth.Children[i]
	}
	return nil
}

// doubt has the next scan look at a page even if its status is unchanged. Otherwise a page that
// came and went unlogged between two scans would leave its arcs behind.
func (s *step) doubt(page uint32) {
	if s.ScanPeriod > 0 {
		s.txn.Doubt(page)
	}
}

// difference is what must change for some children. The original server lists no loops, so
// there it is not known whether the loops to add are absent, or those to remove present.
type difference struct {
	add, remove           []arc.Arc
	addLoops, removeLoops []arc.Arc
}

func differ(want, have []arc.Arc, mayLoop []uint32, listsLoops bool) (d difference) {
	if listsLoops {
		d.add, d.remove = arc.Diff(want, have)
		return d
	}
	d.add, d.remove = arc.Diff(want, slices.DeleteFunc(slices.Clone(have), arc.Arc.IsLoop))
	for _, a := range d.add {
		if a.IsLoop() {
			d.addLoops = append(d.addLoops, a)
		}
	}
	d.add = slices.DeleteFunc(d.add, arc.Arc.IsLoop)
	for _, page := range mayLoop {
		if loop := (arc.Arc{Parent: page, Child: page}); !slices.Contains(d.addLoops, loop) {
			d.removeLoops = append(d.removeLoops, loop)
		}
	}
	return d
}

// reconcile is the only way in which arcs are written outside an import. It turns have into want,
// which are the normalized arcs into the same children, and returns how many arcs that changed.
//
// The stamp announces the write and then states its result, so that the next step can tell a
// write of ours that was cut short from one by someone else.
func (s *step) reconcile(ctx context.Context, want, have []arc.Arc, mayLoop []uint32) (int64, error) {
	d := differ(want, have, mayLoop, s.extended)
	r := client.Replacement{Add: slices.Concat(d.add, d.addLoops), Remove: slices.Concat(d.remove, d.removeLoops)}
	if len(r.Add)+len(r.Remove) == 0 {
		return 0, nil
	}
	before := s.p.Arcs
	expected := before + int64(len(d.add)-len(d.remove))
	if err := s.guard(ctx, expected, d.remove); err != nil {
		return 0, err
	}
	affected := map[uint32]bool{}
	for _, a := range slices.Concat(d.add, d.remove) {
		affected[a.Child] = true
	}
	r.Children = slices.Sorted(maps.Keys(affected))
	r.Arcs = slices.DeleteFunc(slices.Clone(want), func(a arc.Arc) bool { return !affected[a.Child] })

	if s.ScanPeriod > 0 {
		// If this step is never saved and the wiki then changes back, nothing else recalls the write.
		s.txn.DoubtAhead(r.Children)
	}
	s.p.Serial++
	if err := s.writeStamp(ctx, max(before-int64(len(r.Remove)), 0), before+int64(len(r.Add)+len(d.removeLoops))); err != nil {
		return 0, err
	}
	if err := s.Graph.Replace(ctx, r); err != nil {
		return 0, err
	}
	var loopsGained int64
	if len(d.addLoops)+len(d.removeLoops) > 0 {
		info, err := s.Graph.Info(ctx)
		if err != nil {
			return 0, err
		}
		// Anything beyond these bounds is someone else's doing, which the next step will notice.
		loopsGained = min(max(info.Arcs-expected, -int64(len(d.removeLoops))), int64(len(d.addLoops)))
	}
	s.p.Arcs = expected + loopsGained
	s.tally(d, loopsGained)
	for _, page := range r.Children {
		s.doubt(page)
	}
	changed := int64(len(d.add)+len(d.remove)) + max(loopsGained, -loopsGained)
	s.p.ArcsChanged += changed
	return changed, s.restamp(ctx)
}
