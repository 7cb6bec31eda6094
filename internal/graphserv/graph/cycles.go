package graph

import (
	"slices"
)

// Cycles searches the successors of start, expanding the nodes nearer than depth. For each arc
// that leads back to a proper ancestor in the search tree, it calls found with the ids from
// that ancestor down to the arc's parent. The slice is valid only during the call.
func (s *Search) Cycles(start, depth uint32, found func(ids []uint32) error) error {
	if err := s.begin(start); err != nil {
		return err
	}
	defer func() { s.clearSeen(s.queue) }()
	expanded, err := s.growTree(depth)
	if err != nil {
		return err
	}

	tree := s.layOutTree()
	var cycle []uint32
	for place := range uint32(expanded) {
		// No combination is under way, so its buffer is free to hold the successors.
		s.left = s.graph.appendNeighbours(s.left[:0], Successors, s.queue[place], unlimited)
		if err := s.countSteps(1 + len(s.left)); err != nil {
			return err
		}
		for _, successor := range s.left {
			top := tree.placeOf[successor]
			if !tree.isAbove(top, place) {
				continue
			}
			cycle = s.branchIDs(cycle, top, place)
			if err := found(cycle); err != nil {
				return err
			}
		}
	}
	return nil
}

// growTree expands so many levels of successors, and returns how many nodes of the queue it has expanded.
func (s *Search) growTree(levels uint32) (expanded int, err error) {
	s.origins = append(s.origins[:0], 0)
	for ; levels > 0 && expanded < len(s.queue); levels-- {
		for levelEnd := len(s.queue); expanded < levelEnd; expanded++ {
			if err := s.expandTree(expanded, Successors); err != nil {
				return 0, err
			}
		}
	}
	return expanded, nil
}

// branchIDs returns the ids in the search tree from the place top down to the place bottom. It reuses buffer.
func (s *Search) branchIDs(buffer []uint32, top, bottom uint32) []uint32 {
	branch := append(buffer[:0], s.queue[bottom])
	for at := bottom; at != top; at = s.origins[at] {
		branch = append(branch, s.queue[s.origins[at]])
	}
	slices.Reverse(branch)
	s.graph.toIDs(branch)
	return branch
}

// searchTree tells ancestors in constant time: in pre-order, each subtree is an interval.
type searchTree struct {
	placeOf     []uint32 // by node; meaningful only for those in the queue
	order, size []uint32 // by place in the queue
}

func (t searchTree) isAbove(top, place uint32) bool {
	return t.order[top] < t.order[place] && t.order[place] < t.order[top]+t.size[top]
}

// layOutTree finds the size of each subtree, and from the sizes each node's position in pre-order.
func (s *Search) layOutTree() searchTree {
	queued := len(s.queue)
	s.tree = reserve(s.tree[:0], 2*queued+s.graph.nodeCount())
	tree := searchTree{
		order:   s.tree[:queued],
		size:    s.tree[queued : 2*queued],
		placeOf: s.tree[2*queued : cap(s.tree)],
	}
	for place, node := range s.queue {
		tree.placeOf[node] = uint32(place)
		tree.size[place] = 1
	}
	for place := queued - 1; place > 0; place-- {
		tree.size[s.origins[place]] += tree.size[place]
	}
	tree.order[0] = 0
	for place := 1; place < queued; place++ {
		// Siblings are next to each other in the queue.
		if place > 1 && s.origins[place] == s.origins[place-1] {
			tree.order[place] = tree.order[place-1] + tree.size[place-1]
		} else {
			tree.order[place] = tree.order[s.origins[place]] + 1
		}
	}
	return tree
}
