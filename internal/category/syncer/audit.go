package syncer

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	// maxSurplus bounds how many more arcs than the wiki has are listed from the graph at once.
	maxSurplus = 100_000
	// The search for stray arcs asks the original about each id, up to probeBeyond past the last
	// page, but about no more than maxProbes.
	probeBeyond = 1000
	maxProbes   = 1_000_000
)

// comparison is the arcs that the wiki and the graph have into a range of ids.
type comparison struct {
	wiki.Parents
	have []arc.Arc
	last uint32
}

// compareFrom reads the next range from both sides. Our server is asked for a checksum, and for
// arcs only if that differs. The original can only be asked about the pages that exist.
func (s *step) compareFrom(ctx context.Context, first uint32) (c comparison, err error) {
	if c.Parents, c.last, err = s.source.ParentsFrom(ctx, first, s.Sizes.Pages); err != nil {
		return c, err
	}
	if !s.extended {
		pages := make([]uint32, len(c.Children))
		for i, child := range c.Children {
			pages[i] = child.ID
		}
		c.have, err = s.Graph.Predecessors(ctx, pages)
		return c, err
	}
	for {
		r := arc.Range{First: first, Last: c.last}
		sum, err := s.Graph.Checksum(ctx, r)
		if err != nil || sum == arc.ChecksumOf(c.Arcs) {
			c.have = c.Arcs
			return c, err
		}
		if sum.Count <= uint64(len(c.Arcs)+maxSurplus) || first == c.last {
			c.have, err = s.Graph.Arcs(ctx, r)
			return c, err
		}
		c.last = first + (c.last-first)/2
		c.Arcs = slices.DeleteFunc(c.Arcs, func(a arc.Arc) bool { return a.Child > c.last })
	}
}

// auditSlice compares the arcs of one range, and repairs those that differ. It depends on no
// signal, so it also finds hand-written SQL and the work of other clients.
func (s *step) auditSlice(ctx context.Context) error {
	audit, tally := &s.p.Audit, &s.p.Tally
	if !audit.Running {
		s.start(audit)
		*tally, s.hunt = state.Tally{}, nil
	}
	if audit.Done == arc.MaxID {
		return s.huntSlice(ctx)
	}
	c, err := s.compareFrom(ctx, audit.Done+1)
	if err != nil {
		return err
	}
	repaired, err := s.reconcile(ctx, c.Arcs, c.have, nil)
	if err != nil {
		return err
	}
	audit.Repaired, audit.Done = audit.Repaired+repaired, c.last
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
	if !s.p.Audit.Running {
		return
	}
	covered := func(arcs []arc.Arc) (n int64) {
		for _, a := range arcs {
			if a.Child <= s.p.Audit.Done {
				n++
			}
		}
		return n
	}
	s.p.Tally.Seen += covered(d.add) - covered(d.remove)
	switch loops := slices.Concat(d.addLoops, d.removeLoops); covered(loops) {
	case 0:
	case int64(len(loops)):
		s.p.Tally.Seen += loopsGained
	default:
		s.p.Tally.Seen += min(loopsGained, 0) // too low a count only costs a search
	}
}

// settleAudit ends the audit, unless the original's graph has arcs that it has not met:
// loops, and arcs into ids that are no pages. Those are searched for as long as some turn up.
func (s *step) settleAudit() {
	tally := &s.p.Tally
	surplus := s.p.Arcs - tally.Seen
	if !s.extended && (tally.Unsure || surplus > 0 && surplus != tally.Sought) {
		tally.Sought, tally.Unsure, s.hunt = surplus, false, nil
		return
	}
	s.finish(&s.p.Audit)
	if repaired := s.p.Audit.Repaired; repaired > 0 {
		s.message = fmt.Sprintf("arcs repaired by the audit: %d", repaired)
	}
}

// hunt is the graph's nodes that are still to be looked at, and those of all that may have a loop.
type hunt struct {
	nodes, inner []uint32
}

func probeLimit(greatestPage uint32) uint32 {
	return min(greatestPage, maxProbes-probeBeyond) + probeBeyond
}

func (s *step) huntSlice(ctx context.Context) (err error) {
	if s.hunt == nil {
		h := &hunt{}
		if h.nodes, h.inner, err = s.Graph.Nodes(ctx, probeLimit(s.p.Tally.Greatest)); err != nil {
			return err
		}
		s.hunt = h
	}
	size := min(len(s.hunt.nodes), s.Sizes.Pages)
	for _, node := range s.hunt.nodes[:size] {
		_, s.visit(node).mayLoop = slices.BinarySearch(s.hunt.inner, node)
	}
	seen := s.p.Tally.Seen
	repaired, err := s.look(ctx)
	if err != nil {
		return err
	}
	s.p.Tally.Seen = seen // what the search removes was never counted
	s.p.Audit.Repaired += repaired
	if s.hunt.nodes = s.hunt.nodes[size:]; len(s.hunt.nodes) == 0 {
		s.settleAudit()
	}
	return nil
}
