package search

import (
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// cycleGraph is a graph cut down to the arcs that lie on cycles. A node is an index into ids.
type cycleGraph struct {
	ids      []uint32
	children [][]int32
}

// newCycleGraph takes ascending ids. It ignores the arcs that touch any other.
func newCycleGraph(ids []uint32, arcs []arc.Arc) cycleGraph {
	children := make([][]int32, len(ids))
	parents := make([][]int32, len(ids))
	for _, a := range arcs {
		parent, parentKnown := slices.BinarySearch(ids, a.Parent)
		child, childKnown := slices.BinarySearch(ids, a.Child)
		if parentKnown && childKnown {
			children[parent] = append(children[parent], int32(child))
			parents[child] = append(parents[child], int32(parent))
		}
	}
	component := components(children, parents)
	for node := range children {
		children[node] = slices.DeleteFunc(children[node], func(child int32) bool {
			return component[child] != component[node]
		})
	}
	return cycleGraph{ids: ids, children: children}
}

// components numbers the strongly connected components from 1, by Kosaraju's algorithm.
func components(children, parents [][]int32) []int32 {
	component := make([]int32, len(children))
	var count int32
	for _, root := range slices.Backward(finishingOrder(children)) {
		if component[root] != 0 {
			continue
		}
		count++
		component[root] = count
		for queue := []int32{root}; len(queue) > 0; queue = queue[1:] {
			for _, parent := range parents[queue[0]] {
				if component[parent] == 0 {
					component[parent] = count
					queue = append(queue, parent)
				}
			}
		}
	}
	return component
}

// finishingOrder lists the nodes in the order in which a depth-first search leaves them.
func finishingOrder(children [][]int32) (order []int32) {
	met := make([]bool, len(children))
	// followed counts the children of each node that the search has gone to.
	followed := make([]int32, len(children))
	var stack []int32
	enter := func(node int32) {
		if !met[node] {
			met[node] = true
			stack = append(stack, node)
		}
	}
	for root := range children {
		enter(int32(root))
		for len(stack) > 0 {
			node := stack[len(stack)-1]
			if int(followed[node]) == len(children[node]) {
				order = append(order, node)
				stack = stack[:len(stack)-1]
				continue
			}
			enter(children[node][followed[node]])
			followed[node]++
		}
	}
	return order
}

// size counts the nodes that lie on a cycle.
func (g cycleGraph) size() (n int) {
	for _, children := range g.children {
		n += min(len(children), 1)
	}
	return n
}

// cycles yields the ids of every loop, and of a shortest longer cycle through each node that
// has one and is on none yielded before.
func (g cycleGraph) cycles() iter.Seq[[]uint32] {
	return func(yield func([]uint32) bool) {
		shown := make([]bool, len(g.ids))
		from := slices.Repeat([]int32{-1}, len(g.ids))
		for node, children := range g.children {
			if slices.Contains(children, int32(node)) && !yield([]uint32{g.ids[node]}) {
				return
			}
			if shown[node] {
				continue
			}
			var ids []uint32
			for _, member := range g.shortestCycle(int32(node), from) {
				shown[member] = true
				ids = append(ids, g.ids[member])
			}
			if ids != nil && !yield(ids) {
				return
			}
		}
	}
}

// shortestCycle ignores loops. From is scratch, and all -1 between calls.
func (g cycleGraph) shortestCycle(start int32, from []int32) (cycle []int32) {
	queue := []int32{start}
	defer func() {
		for _, node := range queue {
			from[node] = -1
		}
	}()
	for i := 0; i < len(queue); i++ {
		for _, child := range g.children[queue[i]] {
			if child == start && i > 0 {
				for node := queue[i]; node >= 0; node = from[node] {
					cycle = append(cycle, node)
				}
				slices.Reverse(cycle)
				return cycle
			}
			if child != start && from[child] < 0 {
				from[child] = queue[i]
				queue = append(queue, child)
			}
		}
	}
	return nil
}
