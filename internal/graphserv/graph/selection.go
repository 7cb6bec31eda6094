package graph

import (
	"errors"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Selection is a question whose answer is a list of nodes.
type Selection interface {
	// collect leaves the nodes in s.queue.
	collect(s *Search) error
}

// Neighbours selects the direct neighbours of an id, ascending. An unknown id has none.
type Neighbours struct {
	Of        uint32
	Direction Direction
	Max       uint32 // keep only the first; 0 keeps all
}

// Ends selects the nodes without a neighbour in a direction, ascending: the roots or the leaves.
type Ends struct {
	Direction Direction
}

func limitOf(maxRows uint32) int {
	if maxRows == 0 {
		return unlimited
	}
	return int(min(maxRows, unlimited))
}

func (n Neighbours) collect(s *Search) error {
	s.queue = s.queue[:0]
	if node, ok := s.graph.node(n.Of); ok {
		s.queue = s.graph.appendNeighbours(s.queue, n.Direction, node, limitOf(n.Max))
	}
	return s.countSteps(len(s.queue))
}

func (e Ends) collect(s *Search) error {
	s.queue = s.queue[:0]
	for _, node := range s.graph.nodesIn(arc.Range{Last: arc.MaxID}) {
		if !s.graph.hasNeighbour(e.Direction, node) && s.graph.exists(node) {
			s.queue = reserve(s.queue, 1)
			s.queue = append(s.queue, node)
		}
		if err := s.countSteps(1); err != nil {
			return err
		}
	}
	return nil
}

// Select returns the ids selected.
func (s *Search) Select(selection Selection) ([]uint32, error) {
	if err := selection.collect(s); err != nil {
		return nil, err
	}
	s.graph.toIDs(s.queue)
	return s.queue, nil
}

// Intersect returns the ids that both select, ascending.
func (s *Search) Intersect(left, right Selection) ([]uint32, error) {
	return s.combine(left, right, true)
}

// Subtract returns the ids that only left selects, ascending.
// An unknown start node on the right selects nothing.
func (s *Search) Subtract(left, right Selection) ([]uint32, error) {
	return s.combine(left, right, false)
}

// combine returns the ids on the left that are also on the right, or those that are not.
func (s *Search) combine(left, right Selection, keepShared bool) ([]uint32, error) {
	if err := left.collect(s); err != nil {
		return nil, err
	}
	// The buffers change places, so that the right side does not overwrite the left.
	s.left, s.queue = s.queue, s.left[:0]
	err := right.collect(s)
	subtractsNothing := !keepShared && errors.Is(err, ErrNotFound)
	if err != nil && !subtractsNothing {
		return nil, err
	}

	s.prepareSeen()
	for _, node := range s.queue {
		s.seen.Add(node)
	}
	kept := s.left[:0]
	for _, node := range s.left {
		if s.seen.Has(node) == keepShared {
			kept = append(kept, s.graph.id(node))
		}
	}
	s.clearSeen(s.queue)

	// The sort calls this once for each chunk.
	stopped := func() error { return s.countSteps(min(len(kept), chunkLen)) }
	return kept, radixSort(kept, stopped)
}
