package syncer

import (
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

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
	have = slices.DeleteFunc(slices.Clone(have), arc.Arc.IsLoop)
	d.add, d.remove = arc.Diff(want, have)
	for _, a := range d.add {
		if a.IsLoop() {
			d.addLoops = append(d.addLoops, a)
		}
	}
	d.add = slices.DeleteFunc(d.add, arc.Arc.IsLoop)
	for _, page := range mayLoop {
		loop := arc.Arc{Parent: page, Child: page}
		if !slices.Contains(d.addLoops, loop) {
			d.removeLoops = append(d.removeLoops, loop)
		}
	}
	return d
}

func (d difference) isEmpty() bool {
	return len(d.add)+len(d.remove)+len(d.addLoops)+len(d.removeLoops) == 0
}

// replacement is the write that leaves the children with the arcs that they want.
func (d difference) replacement(want []arc.Arc) client.Replacement {
	affected := map[uint32]bool{}
	for _, a := range slices.Concat(d.add, d.remove) {
		affected[a.Child] = true
	}
	return client.Replacement{
		Add:      slices.Concat(d.add, d.addLoops),
		Remove:   slices.Concat(d.remove, d.removeLoops),
		Children: slices.Sorted(maps.Keys(affected)),
		Arcs:     slices.DeleteFunc(slices.Clone(want), func(a arc.Arc) bool { return !affected[a.Child] }),
	}
}

// reconcile is the only way in which arcs are written outside an import. It turns have into want,
// which are the normalized arcs into the same children, and returns how many arcs that changed.
//
// The stamp announces the write and then states its result, so that the next step can tell a
// write of ours that was cut short from one by someone else.
func (s *step) reconcile(ctx context.Context, want, have []arc.Arc, mayLoop []uint32) (changed int64, _ error) {
	d := differ(want, have, mayLoop, s.ownServer)
	if d.isEmpty() {
		return 0, nil
	}
	before := s.progress.Arcs
	expected := before + int64(len(d.add)-len(d.remove))
	if err := s.guard(ctx, expected, d.remove); err != nil {
		return 0, err
	}
	write := d.replacement(want)
	if s.ScanPeriod > 0 {
		// If this step is never saved and the wiki then changes back, nothing else recalls the write.
		s.txn.MarkAhead(write.Children)
	}
	s.progress.Serial++
	least := max(before-int64(len(write.Remove)), 0)
	most := before + int64(len(write.Add)+len(d.removeLoops))
	if err := s.writeStamp(ctx, least, most); err != nil {
		return 0, err
	}
	if err := s.Graph.Replace(ctx, write); err != nil {
		return 0, err
	}
	loopsGained, err := s.countLoopsGained(ctx, d, expected)
	if err != nil {
		return 0, err
	}
	s.progress.Arcs = expected + loopsGained
	s.tally(d, loopsGained)
	for _, page := range write.Children {
		s.markForScan(page)
	}
	changed = int64(len(d.add)+len(d.remove)) + max(loopsGained, -loopsGained)
	s.progress.ArcsChanged += changed
	return changed, s.restamp(ctx)
}

// countLoopsGained learns from the graph's size what the blind writes of loops have done.
func (s *step) countLoopsGained(ctx context.Context, d difference, expected int64) (int64, error) {
	if len(d.addLoops)+len(d.removeLoops) == 0 {
		return 0, nil
	}
	info, err := s.Graph.Info(ctx)
	if err != nil {
		return 0, err
	}
	// Anything beyond these bounds is someone else's doing, which the next step will notice.
	gained := max(info.Arcs-expected, -int64(len(d.removeLoops)))
	return min(gained, int64(len(d.addLoops))), nil
}
