package search

import (
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// cycleGraph is a graph cut down to the arcs that lie on cycles. A node is an index into ids.
type cycleGraph struct {
	ids      []uint32
	children nodeLists
}

// nodeLists has a list for each node, end to end. Starts also says where the last one ends.
type nodeLists struct {
	starts, nodes []int32
}

func (n nodeLists) len() int { return len(n.starts) - 1 }

func (n nodeLists) of(node int32) []int32 { return n.nodes[n.starts[node]:n.starts[node+1]] }

// childrenIn lists each node's children in the order of the arcs, which are between nodes.
func childrenIn(arcs []arc.Arc, nodes int) nodeLists {
	n := nodeLists{starts: make([]int32, nodes+1), nodes: make([]int32, len(arcs))}
	for _, a := range arcs {
		n.starts[a.Parent]++
	}
	for node := range nodes {
		n.starts[node+1] += n.starts[node]
	}
	// Each list is filled from its end.
	for _, a := range slices.Backward(arcs) {
		n.starts[a.Parent]--
		n.nodes[n.starts[a.Parent]] = int32(a.Child)
	}
	return n
}

func reverseArcs(arcs []arc.Arc) {
	for i, a := range arcs {
		arcs[i] = arc.Arc{Parent: a.Child, Child: a.Parent}
	}
}

// betweenNodes replaces the ids in arcs by their places among ascending ids. It drops the arcs that touch any other.
func betweenNodes(arcs []arc.Arc, ids []uint32) []arc.Arc {
	known := arcs[:0]
	for _, a := range arcs {
		parent, parentKnown := slices.BinarySearch(ids, a.Parent)
		child, childKnown := slices.BinarySearch(ids, a.Child)
		if parentKnown && childKnown {
			known = append(known, arc.Arc{Parent: uint32(parent), Child: uint32(child)})
		}
	}
	return known
}

// newCycleGraph takes ascending ids, and uses up the arcs between their nodes.
func newCycleGraph(ids []uint32, arcs []arc.Arc) cycleGraph {
	order := finishingOrder(childrenIn(arcs, len(ids)))
	reverseArcs(arcs)
	component := components(order, childrenIn(arcs, len(ids)))
	arcs = slices.DeleteFunc(arcs, func(a arc.Arc) bool { return component[a.Parent] != component[a.Child] })
	reverseArcs(arcs)
	return cycleGraph{ids: ids, children: childrenIn(arcs, len(ids))}
}

// components numbers the strongly connected components from 1, by Kosaraju's algorithm.
func components(finished []int32, parents nodeLists) []int32 {
	component := make([]int32, parents.len())
	var count int32
	for _, root := range slices.Backward(finished) {
		if component[root] != 0 {
			continue
		}
		count++
		component[root] = count
		for queue := []int32{root}; len(queue) > 0; queue = queue[1:] {
			for _, parent := range parents.of(queue[0]) {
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
func finishingOrder(children nodeLists) []int32 {
	order := make([]int32, 0, children.len())
	met := make([]bool, children.len())
	// followed counts the children of each node that the search has gone to.
	followed := make([]int32, children.len())
	var stack []int32
	enter := func(node int32) {
		if !met[node] {
			met[node] = true
			stack = append(stack, node)
		}
	}
	for root := range children.len() {
		enter(int32(root))
		for len(stack) > 0 {
			node := stack[len(stack)-1]
			if int(followed[node]) == len(children.of(node)) {
				order = append(order, node)
				stack = stack[:len(stack)-1]
				continue
			}
			enter(children.of(node)[followed[node]])
			followed[node]++
		}
	}
	return order
}

// size counts the nodes that lie on a cycle.
func (g cycleGraph) size() (n int) {
	for node := range int32(len(g.ids)) {
		n += min(len(g.children.of(node)), 1)
	}
	return n
}

// cycles yields the ids of every loop, and of a shortest longer cycle through each node that
// has one and is on none yielded before.
func (g cycleGraph) cycles() iter.Seq[[]uint32] {
	return func(yield func([]uint32) bool) {
		shown := make([]bool, len(g.ids))
		from := slices.Repeat([]int32{-1}, len(g.ids))
		for node := range int32(len(g.ids)) {
			if slices.Contains(g.children.of(node), node) && !yield([]uint32{g.ids[node]}) {
				return
			}
			if shown[node] {
				continue
			}
			var ids []uint32
			for _, member := range g.shortestCycle(node, from) {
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
		for _, child := range g.children.of(queue[i]) {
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
