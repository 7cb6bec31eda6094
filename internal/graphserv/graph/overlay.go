package graph

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// patch is how a node's neighbours differ from those in the base. It holds only the
// difference, so that a new member costs a huge category no more than a small one.
type patch struct {
	flips []flip // by ascending id
	gain  int32  // neighbours added, less those gone
	empty bool   // no neighbour is left
}

// flip is a neighbour that is gone if the base lists it, and new if not.
type flip struct {
	id, node uint32
}

// patchFilter has a bit for each node of the base that has a patch in some version of the graph,
// so that a search need not look in the trie for the others. All versions share it.
type patchFilter []atomic.Uint32

// bit is 1 if the node may have a patch. A node beyond the filter is new: it may have one if any node does.
func (f patchFilter) bit(node uint32) uint32 {
	if int(node/32) >= len(f) {
		return uint32(min(len(f), 1))
	}
	return f[node/32].Load() >> (node % 32) & 1
}

func (f patchFilter) set(node uint32) {
	if int(node/32) < len(f) {
		f[node/32].Or(1 << (node % 32))
	}
}

// patch returns nil if the node has none.
func (g *Graph) patch(dir Direction, node uint32) *patch {
	if g.mayBePatched[dir].bit(node) == 0 {
		return nil
	}
	p, _ := g.patches[dir].get(node)
	return p
}

// edit is a flip on its way into the patch of source.
type edit struct {
	source uint32
	flip
	delta int32 // 1 for a new neighbour, -1 for one that is gone
}

// Apply returns the graph with the change in its overlay. The change must have been planned
// on g. Of several graphs derived from the same one, only the latest may be used: that is,
// there is one writer, who may discard a result.
func (g *Graph) Apply(change Change) *Graph {
	next := *g
	next.arcs += len(change.Add) - len(change.Remove)
	next.pending += change.Len()

	edits := next.predecessorEdits(change)
	next.patchAll(Predecessors, edits)

	// The same edits, seen from the other end of each arc, are those of the successors.
	for i, e := range edits {
		neighbour := flip{id: next.id(e.source), node: e.source}
		edits[i] = edit{source: e.node, flip: neighbour, delta: e.delta}
	}
	next.patchAll(Successors, edits)
	return &next
}

// predecessorEdits returns the change as edits to the children's patches. It gives a node to each id that has none.
func (g *Graph) predecessorEdits(change Change) []edit {
	firstNew := g.nodeCount()
	unindexed := map[uint32]uint32{}
	nodeOf := func(id uint32) uint32 {
		if node, ok := g.node(id); ok {
			return node
		}
		if node, ok := unindexed[id]; ok {
			return node
		}
		node := uint32(g.nodeCount())
		unindexed[id] = node
		g.newIDs = append(g.newIDs, id)
		return node
	}

	edits := make([]edit, 0, change.Len())
	collect := func(arcs []arc.Arc, delta int32) {
		var child uint32
		for i, a := range arcs {
			if i == 0 || a.Child != arcs[i-1].Child {
				child = nodeOf(a.Child)
			}
			parent := flip{id: a.Parent, node: nodeOf(a.Parent)}
			edits = append(edits, edit{source: child, flip: parent, delta: delta})
		}
	}
	collect(change.Add, 1)
	collect(change.Remove, -1)
	g.indexNewNodes(firstNew)
	return edits
}

// indexNewNodes makes the nodes from first on known by their ids.
func (g *Graph) indexNewNodes(first int) {
	entries := make([]trieEntry[uint32], 0, g.nodeCount()-first)
	for node := uint32(first); int(node) < g.nodeCount(); node++ {
		entries = append(entries, trieEntry[uint32]{key: g.id(node), value: node})
	}
	slices.SortFunc(entries, func(a, b trieEntry[uint32]) int { return cmp.Compare(a.key, b.key) })
	g.newNodes = g.newNodes.with(entries)
}

// patchAll sorts the edits by source, and gives each source a new patch.
func (g *Graph) patchAll(dir Direction, edits []edit) {
	slices.SortFunc(edits, func(a, b edit) int { return cmp.Compare(a.sortKey(), b.sortKey()) })
	if g.mayBePatched[dir] == nil && len(edits) > 0 {
		g.mayBePatched[dir] = make(patchFilter, g.ids.len/32+1)
	}
	entries := make([]trieEntry[*patch], 0, len(edits))
	for len(edits) > 0 {
		source := edits[0].source
		count := 1
		for count < len(edits) && edits[count].source == source {
			count++
		}
		patched := g.patchSource(dir, source, edits[:count])
		entries = append(entries, trieEntry[*patch]{key: source, value: patched})
		edits = edits[count:]
	}
	g.patches[dir] = g.patches[dir].with(entries)
}

// sortKey orders edits by source, then by the neighbour's id.
func (e edit) sortKey() uint64 { return uint64(e.source)<<32 | uint64(e.id) }

// patchSource returns a node's patch after its edits, and keeps the filter and the count of sources up to date.
func (g *Graph) patchSource(dir Direction, source uint32, edits []edit) *patch {
	old := g.patch(dir, source)
	if old == nil {
		g.mayBePatched[dir].set(source)
		old = &patch{empty: !g.base[dir].sources.Has(source)}
	}
	patched := old.with(edits)
	netLoss := -int(patched.gain)
	patched.empty = !g.base[dir].hasMoreThan(source, netLoss)
	switch {
	case old.empty && !patched.empty:
		g.sources[dir]++
	case patched.empty && !old.empty:
		g.sources[dir]--
	}
	return patched
}

// with returns the patch after the edits, of which each undoes a flip or adds one.
func (p *patch) with(edits []edit) *patch {
	next := &patch{flips: make([]flip, 0, len(p.flips)+len(edits)), gain: p.gain}
	rest := p.flips
	compareID := func(f flip, id uint32) int { return cmp.Compare(f.id, id) }
	for _, e := range edits {
		before, undoes := slices.BinarySearchFunc(rest, e.id, compareID)
		next.flips = append(next.flips, rest[:before]...)
		rest = rest[before:]
		if undoes {
			rest = rest[1:]
		} else {
			next.flips = append(next.flips, e.flip)
		}
		next.gain += e.delta
	}
	next.flips = append(next.flips, rest...)
	return next
}
