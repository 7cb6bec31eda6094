package graph

import (
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Path returns the arcs of a shortest path, in order: the first that a search of the
// predecessors of to finds.
func (s *Search) Path(from, to uint32) (iter.Seq[arc.Arc], error) {
	goal, ok := s.graph.find(from)
	if !ok {
		return nil, ErrNotFound
	}
	return s.pathFrom(to, func(node uint32) bool { return node == goal })
}

// PathFromRoot is like [Search.Path], from the nearest node without predecessors.
func (s *Search) PathFromRoot(to uint32) (iter.Seq[arc.Arc], error) {
	return s.pathFrom(to, func(node uint32) bool { return !s.graph.hasNeighbour(Predecessors, node) })
}

// pathFrom searches the predecessors of to until it meets a goal.
func (s *Search) pathFrom(to uint32, isGoal func(node uint32) bool) (iter.Seq[arc.Arc], error) {
	if err := s.begin(to); err != nil {
		return nil, err
	}
	defer func() { s.clearSeen(s.queue) }()
	s.origins = append(s.origins[:0], 0)
	tested := 0
	for next := 0; next < len(s.queue); next++ {
		if i := slices.IndexFunc(s.queue[tested:], isGoal); i >= 0 {
			return s.pathToStart(uint32(tested + i)), nil
		}
		tested = len(s.queue)
		if err := s.expandTree(next, Predecessors); err != nil {
			return nil, err
		}
	}
	return nil, ErrNotFound
}

// expandTree expands the node at a place in the queue, and notes it as the origin of those met.
func (s *Search) expandTree(place int, dir Direction) error {
	err := s.expand(s.queue[place], dir, unlimited)
	s.origins = reserve(s.origins, len(s.queue)-len(s.origins))
	for len(s.origins) < len(s.queue) {
		s.origins = append(s.origins, uint32(place))
	}
	return err
}

// pathToStart yields the arcs from a place in the queue to the node at which the search began.
func (s *Search) pathToStart(place uint32) iter.Seq[arc.Arc] {
	return func(yield func(arc.Arc) bool) {
		for at := place; at != 0; at = s.origins[at] {
			parent := s.queue[at]
			child := s.queue[s.origins[at]]
			if !yield(arc.Arc{Parent: s.graph.id(parent), Child: s.graph.id(child)}) {
				return
			}
		}
	}
}
