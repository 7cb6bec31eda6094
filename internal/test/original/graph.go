package original

import (
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// adjacency gives each node's neighbours in one direction. No set is empty.
type adjacency map[uint32]map[uint32]bool

func (a adjacency) link(from, to uint32) {
	if a[from] == nil {
		a[from] = map[uint32]bool{}
	}
	a[from][to] = true
}

func (a adjacency) unlink(from, to uint32) {
	delete(a[from], to)
	if len(a[from]) == 0 {
		delete(a, from)
	}
}

func (a adjacency) of(node uint32) []uint32 { return slices.Sorted(maps.Keys(a[node])) }

type graph struct {
	name                     string
	predecessors, successors adjacency
	// indexed counts the arcs in the two maps. Unindexed ones show only in ArcCount.
	indexed, unindexed int
	meta               map[string]string
	hung, dead         bool
}

func newGraph(name string) *graph {
	g := &graph{name: name, meta: map[string]string{}}
	g.clear()
	return g
}

func (g *graph) clear() {
	g.predecessors = adjacency{}
	g.successors = adjacency{}
	g.indexed = 0
	g.unindexed = 0
}

func (g *graph) has(a arc.Arc) bool { return g.predecessors[a.Child][a.Parent] }

func (g *graph) exists(node uint32) bool {
	return g.predecessors[node] != nil || g.successors[node] != nil
}

func (g *graph) add(a arc.Arc) {
	if !g.has(a) {
		g.predecessors.link(a.Child, a.Parent)
		g.successors.link(a.Parent, a.Child)
		g.indexed++
	}
}

func (g *graph) remove(a arc.Arc) {
	if g.has(a) {
		g.predecessors.unlink(a.Child, a.Parent)
		g.successors.unlink(a.Parent, a.Child)
		g.indexed--
	}
}

func (g *graph) arcs() (arcs []arc.Arc) {
	for child, parents := range g.predecessors {
		for parent := range parents {
			arcs = append(arcs, arc.Arc{Parent: parent, Child: child})
		}
	}
	return arc.Normalize(arcs)
}
