package syncer

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// maxSurplus bounds how many more arcs than the wiki has are listed from the graph at once.
const maxSurplus = 100_000

// comparison is the arcs that the wiki and the graph have into a range of ids.
type comparison struct {
	wiki.Parents
	have []arc.Arc
	last uint32
}

func (c comparison) childIDs() []uint32 {
	ids := make([]uint32, len(c.Children))
	for i, child := range c.Children {
		ids[i] = child.ID
	}
	return ids
}

// compareFrom reads the next range from both sides. Our server is asked for a checksum, and for
// arcs only if that differs. The original can only be asked about the pages that exist.
func (s *step) compareFrom(ctx context.Context, first uint32) (c comparison, err error) {
	c.Parents, c.last, err = s.reader.ParentsFrom(ctx, first, s.Sizes.Pages)
	if err != nil {
		return c, err
	}
	if !s.ownServer {
		c.have, err = s.Graph.Predecessors(ctx, c.childIDs())
		return c, err
	}
	for {
		ids := arc.Range{First: first, Last: c.last}
		sum, err := s.Graph.Checksum(ctx, ids)
		if err != nil {
			return c, err
		}
		if sum == arc.ChecksumOf(c.Arcs) {
			c.have = c.Arcs
			return c, nil
		}
		if sum.Count <= uint64(len(c.Arcs)+maxSurplus) || first == c.last {
			c.have, err = s.Graph.Arcs(ctx, ids)
			return c, err
		}
		// The graph has too many arcs here to list, so the range is halved.
		c.last = first + (c.last-first)/2
		c.Arcs = slices.DeleteFunc(c.Arcs, func(a arc.Arc) bool { return a.Child > c.last })
	}
}

// auditSlice compares the arcs of one range, and repairs those that differ. It depends on no
// signal, so it also finds hand-written SQL and the work of other clients.
func (s *step) auditSlice(ctx context.Context) error {
	audit, tally := &s.progress.Audit, &s.progress.Tally
	if !audit.Running {
		s.start(audit)
		*tally = state.Tally{}
		s.strays = nil
	}
	if audit.Done == arc.MaxID {
		return s.searchStrays(ctx)
	}
	c, err := s.compareFrom(ctx, audit.Done+1)
	if err != nil {
		return err
	}
	repaired, err := s.reconcile(ctx, c.Arcs, c.have, nil)
	if err != nil {
		return err
	}
	audit.Repaired += repaired
	audit.Done = c.last
	tally.Seen += int64(len(c.Arcs))
	if n := len(c.Children); n > 0 {
		tally.Greatest = c.Children[n-1].ID
	}
	if audit.Done == arc.MaxID {
		s.settleAudit()
	}
	return nil
}

// tally keeps the audit's count right when arcs change in the part that it has covered.
func (s *step) tally(d difference, loopsGained int64) {
	if !s.progress.Audit.Running {
		return
	}
	covered := func(arcs []arc.Arc) (n int64) {
		for _, a := range arcs {
			if a.Child <= s.progress.Audit.Done {
				n++
			}
		}
		return n
	}
	seen := &s.progress.Tally.Seen
	*seen += covered(d.add) - covered(d.remove)
	loops := slices.Concat(d.addLoops, d.removeLoops)
	switch covered(loops) {
	case 0:
	case int64(len(loops)):
		*seen += loopsGained
	default:
		*seen += min(loopsGained, 0) // too low a count only costs a search
	}
}

// settleAudit ends the audit, unless the original's graph has arcs that it has not met:
// loops, and arcs into ids that are no pages. Those are searched for as long as some turn up.
func (s *step) settleAudit() {
	tally := &s.progress.Tally
	surplus := s.progress.Arcs - tally.Seen
	mayHaveStrays := tally.Unsure || surplus > 0 && surplus != tally.Sought
	if !s.ownServer && mayHaveStrays {
		tally.Sought = surplus
		tally.Unsure = false
		s.strays = nil
		return
	}
	s.finish(&s.progress.Audit)
	if repaired := s.progress.Audit.Repaired; repaired > 0 {
		s.message = fmt.Sprintf("arcs repaired by the audit: %d", repaired)
	}
}
