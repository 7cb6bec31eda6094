package syncer

import (
	"context"
	"slices"
)

// The search for stray arcs asks the original server about each id, up to probeBeyond past the last page,
// but about no more than maxProbes.
const (
	probeBeyond = 1000
	maxProbes   = 1_000_000
)

// straySearch looks at every node of the original server's graph, for the arcs that an audit cannot list.
type straySearch struct {
	// nodes are still to be looked at.
	nodes []uint32
	// inner are all the nodes that may have a loop, ascending.
	inner []uint32
}

func probeLimit(greatestPage uint32) uint32 {
	return min(greatestPage, maxProbes-probeBeyond) + probeBeyond
}

// searchStrays does the next slice of that search.
func (s *step) searchStrays(ctx context.Context) error {
	tally := &s.progress.Tally
	if s.strays == nil {
		nodes, inner, err := s.Graph.Nodes(ctx, probeLimit(tally.Greatest))
		if err != nil {
			return err
		}
		s.strays = &straySearch{nodes: nodes, inner: inner}
	}
	size := min(len(s.strays.nodes), s.Sizes.Pages)
	for _, node := range s.strays.nodes[:size] {
		_, isInner := slices.BinarySearch(s.strays.inner, node)
		s.visit(node).mayLoop = isInner
	}
	seen := tally.Seen
	repaired, err := s.refresh(ctx)
	if err != nil {
		return err
	}
	tally.Seen = seen // what the search removes was never counted
	s.progress.Audit.Repaired += repaired
	s.strays.nodes = s.strays.nodes[size:]
	if len(s.strays.nodes) == 0 {
		s.settleAudit()
	}
	return nil
}
