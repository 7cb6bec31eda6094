package graph

import (
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Path returns the arcs of a shortest path, in order: the first that a search of the
// predecessors of to finds.
func (s *Search) Path(from, to uint32) (iter.Seq[arc.Arc], error) {
	goal, ok := s.g.find(from)
	if !ok {
		return nil, ErrNotFound
	}
	return s.pathFrom(to, func(node uint32) bool { return node == goal })
}

// PathFromRoot is like [Search.Path], from the nearest node without predecessors.
func (s *Search) PathFromRoot(to uint32) (iter.Seq[arc.Arc], error) {
	return s.pathFrom(to, func(node uint32) bool { return !s.g.hasNeighbour(Predecessors, node) })
}

func (s *Search) pathFrom(to uint32, isGoal func(node uint32) bool) (iter.Seq[arc.Arc], error) {
	if err := s.begin(to); err != nil {
		return nil, err
	}
	defer func() { s.forget(s.queue) }()
	s.from = append(s.from[:0], 0)
	for next, tested := 0, 0; next < len(s.queue); next++ {
		if i := slices.IndexFunc(s.queue[tested:], isGoal); i >= 0 {
			return s.backToStart(uint32(tested + i)), nil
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
	s.from = reserve(s.from, len(s.queue)-len(s.from))
	for len(s.from) < len(s.queue) {
		s.from = append(s.from, uint32(place))
	}
	return err
}

func (s *Search) backToStart(place uint32) iter.Seq[arc.Arc] {
	return func(yield func(arc.Arc) bool) {
		for at := place; at != 0; at = s.from[at] {
			if !yield(arc.Arc{Parent: s.g.id(s.queue[at]), Child: s.g.id(s.queue[s.from[at]])}) {
				return
			}
		}
	}
}

// Cycles searches the successors of start, expanding the nodes nearer than depth. For each arc
// that leads back to a proper ancestor in the search tree, it calls found with the ids from
// that ancestor down to the arc's parent. The slice is valid only during the call.
func (s *Search) Cycles(start, depth uint32, found func(ids []uint32) error) error {
	if err := s.begin(start); err != nil {
		return err
	}
	defer func() { s.forget(s.queue) }()
	s.from = append(s.from[:0], 0)
	expanded := 0
	for ; depth > 0 && expanded < len(s.queue); depth-- {
		for end := len(s.queue); expanded < end; expanded++ {
			if err := s.expandTree(expanded, Successors); err != nil {
				return err
			}
		}
	}

	tree := s.layOutTree()
	var cycle []uint32
	for place := range uint32(expanded) {
		s.left = s.g.appendNeighbours(s.left[:0], Successors, s.queue[place], unlimited)
		if err := s.step(1 + len(s.left)); err != nil {
			return err
		}
		for _, node := range s.left {
			top := tree.placeOf[node]
			if !tree.isAbove(top, place) {
				continue
			}
			cycle = append(cycle[:0], s.queue[place])
			for at := place; at != top; at = s.from[at] {
				cycle = append(cycle, s.queue[s.from[at]])
			}
			slices.Reverse(cycle)
			s.g.toIDs(cycle)
			if err := found(cycle); err != nil {
				return err
			}
		}
	}
	return nil
}

// searchTree tells ancestors in constant time: in pre-order, each subtree is an interval.
type searchTree struct {
	placeOf     []uint32 // by node; meaningful only for those in the queue
	order, size []uint32 // by place in the queue
}

func (t searchTree) isAbove(top, place uint32) bool {
	return t.order[top] < t.order[place] && t.order[place] < t.order[top]+t.size[top]
}

func (s *Search) layOutTree() searchTree {
	n := len(s.queue)
	s.tree = reserve(s.tree[:0], 2*n+s.g.nodeCount())
	t := searchTree{order: s.tree[:n], size: s.tree[n : 2*n], placeOf: s.tree[2*n : cap(s.tree)]}
	for place, node := range s.queue {
		t.placeOf[node], t.size[place] = uint32(place), 1
	}
	for place := n - 1; place > 0; place-- {
		t.size[s.from[place]] += t.size[place]
	}
	t.order[0] = 0
	for place := 1; place < n; place++ {
		// Siblings are next to each other in the queue.
		if place > 1 && s.from[place] == s.from[place-1] {
			t.order[place] = t.order[place-1] + t.size[place-1]
		} else {
			t.order[place] = t.order[s.from[place]] + 1
		}
	}
	return t
}
