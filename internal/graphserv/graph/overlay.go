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

// hints has a bit for each node of the base that has a patch in some version of the graph,
// which spares a search the trie for all others. All versions share it.
type hints []atomic.Uint32

// bit is 1 if the node may have a patch.
func (h hints) bit(node uint32) uint32 {
	if int(node/32) >= len(h) {
		return uint32(min(len(h), 1))
	}
	return h[node/32].Load() >> (node % 32) & 1
}

func (h hints) set(node uint32) {
	if int(node/32) < len(h) {
		h[node/32].Or(1 << (node % 32))
	}
}

// patch returns nil if the node has none.
func (g *Graph) patch(dir Direction, node uint32) *patch {
	if g.touched[dir].bit(node) == 0 {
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
func (g *Graph) Apply(c Change) *Graph {
	next := *g
	next.arcs += len(c.Add) - len(c.Remove)
	next.pending += c.Len()

	edits := make([]edit, 0, c.Len())
	fresh := map[uint32]uint32{}
	node := func(id uint32) uint32 {
		node, ok := g.node(id)
		if !ok {
			if node, ok = fresh[id]; !ok {
				node = uint32(next.nodeCount())
				fresh[id], next.newIDs = node, append(next.newIDs, id)
			}
		}
		return node
	}
	collect := func(arcs []arc.Arc, delta int32) {
		var child uint32
		for i, a := range arcs {
			if i == 0 || a.Child != arcs[i-1].Child {
				child = node(a.Child)
			}
			edits = append(edits, edit{child, flip{a.Parent, node(a.Parent)}, delta})
		}
	}
	collect(c.Add, 1)
	collect(c.Remove, -1)
	next.indexNewNodes(g.nodeCount())

	next.patchAll(Predecessors, edits)
	for i, e := range edits {
		edits[i] = edit{e.node, flip{next.id(e.source), e.source}, e.delta}
	}
	next.patchAll(Successors, edits)
	return &next
}

// indexNewNodes makes the nodes from first on known by their ids.
func (g *Graph) indexNewNodes(first int) {
	entries := make([]trieEntry[uint32], 0, g.nodeCount()-first)
	for node := uint32(first); int(node) < g.nodeCount(); node++ {
		entries = append(entries, trieEntry[uint32]{g.id(node), node})
	}
	slices.SortFunc(entries, func(a, b trieEntry[uint32]) int { return cmp.Compare(a.key, b.key) })
	g.newNodes = g.newNodes.with(entries)
}

func (g *Graph) patchAll(dir Direction, edits []edit) {
	slices.SortFunc(edits, func(a, b edit) int {
		return cmp.Compare(uint64(a.source)<<32|uint64(a.id), uint64(b.source)<<32|uint64(b.id))
	})
	if g.touched[dir] == nil && len(edits) > 0 {
		g.touched[dir] = make(hints, g.ids.len/32+1)
	}
	entries := make([]trieEntry[*patch], 0, len(edits))
	for len(edits) > 0 {
		source, same := edits[0].source, 1
		for same < len(edits) && edits[same].source == source {
			same++
		}
		old := g.patch(dir, source)
		if old == nil {
			g.touched[dir].set(source)
			old = &patch{empty: !g.base[dir].sources.has(source)}
		}
		patched := old.with(edits[:same])
		patched.empty = !g.base[dir].hasMoreThan(source, -int(patched.gain))
		switch {
		case old.empty && !patched.empty:
			g.sources[dir]++
		case patched.empty && !old.empty:
			g.sources[dir]--
		}
		entries, edits = append(entries, trieEntry[*patch]{source, patched}), edits[same:]
	}
	g.patches[dir] = g.patches[dir].with(entries)
}

// with returns the patch after the edits, of which each undoes a flip or adds one.
func (p *patch) with(edits []edit) *patch {
	next := &patch{flips: make([]flip, 0, len(p.flips)+len(edits)), gain: p.gain}
	rest := p.flips
	for _, e := range edits {
		before, undoes := slices.BinarySearchFunc(rest, e.id, func(f flip, id uint32) int { return cmp.Compare(f.id, id) })
		next.flips, rest = append(next.flips, rest[:before]...), rest[before:]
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
