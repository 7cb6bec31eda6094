// Package graph keeps a set of arcs in memory, indexed in both directions, and searches it.
//
// A [Graph] never changes: a write returns a new one that shares nearly all memory with the
// old, so readers need no lock. The bulk of the arcs lies in a packed, pointer-free base, whose
// nodes are numbered densely in the order of their ids. Recent writes lie in an overlay of
// patches, one for each node touched, until [Graph.Rebuild] folds them into a new base.
//
// In this package an id is what clients see, and a node is the dense number that stands for it.
package graph

import (
	"iter"
	"math"
	"sort"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Direction says which way arcs are followed.
type Direction int

// The directions. Only a [Traversal] can go both ways.
const (
	Successors Direction = iota
	Predecessors
	BothWays
)

// unlimited is the limit that keeps every row.
const unlimited = math.MaxInt32

// Graph is one version of a set of arcs. It is safe for concurrent use.
type Graph struct {
	ids  *sequence     // of the base's nodes
	base [2]*adjacency // by Direction

	patches      [2]trie[*patch] // by Direction, keyed by node
	mayBePatched [2]patchFilter  // by Direction
	newNodes     trie[uint32]    // id to node, for ids that the base lacks
	newIDs       []uint32        // the reverse, from node ids.len on

	arcs    int
	sources [2]int // by Direction: how many nodes have a neighbour that way
	pending int    // arcs added or removed since the base was built
}

// Empty returns a graph without arcs.
func Empty() *Graph {
	return fromBase(&sequence{}, &adjacency{}, &adjacency{}, 0)
}

func fromBase(ids *sequence, successors, predecessors *adjacency, arcs int) *Graph {
	return &Graph{
		ids:     ids,
		base:    [2]*adjacency{successors, predecessors},
		arcs:    arcs,
		sources: [2]int{successors.sources.len, predecessors.sources.len},
	}
}

// ArcCount returns the number of arcs.
func (g *Graph) ArcCount() int { return g.arcs }

// Pending returns how many added and removed arcs the overlay has taken.
func (g *Graph) Pending() int { return g.pending }

// Has reports whether an arc touches id.
func (g *Graph) Has(id uint32) bool {
	_, ok := g.find(id)
	return ok
}

// Stats describes a graph. All its numbers are 0 for an empty one.
type Stats struct {
	Parents, Children int // how many nodes have a successor, and a predecessor
	MinID, MaxID      uint32
}

// Stats takes time only for nodes that have lost all arcs since the base was built.
func (g *Graph) Stats() Stats {
	return Stats{
		Parents:  g.sources[Successors],
		Children: g.sources[Predecessors],
		MinID:    g.minID(),
		MaxID:    g.maxID(),
	}
}

func (g *Graph) minID() uint32 {
	for id, node := range g.nodesIn(arc.Range{Last: arc.MaxID}) {
		if g.exists(node) {
			return id
		}
	}
	return 0
}

// maxID must look at all new nodes, which are in no order, but only at the last of the base's that exists.
func (g *Graph) maxID() uint32 {
	var greatest uint32
	for node := g.nodeCount() - 1; node >= 0; node-- {
		if !g.exists(uint32(node)) {
			continue
		}
		greatest = max(greatest, g.id(uint32(node)))
		if node < g.ids.len {
			break
		}
	}
	return greatest
}

// Arcs yields the arcs whose child lies in the range, ordered by child, then parent.
func (g *Graph) Arcs(children arc.Range) iter.Seq[arc.Arc] {
	return func(yield func(arc.Arc) bool) {
		var parents []uint32
		for child, node := range g.nodesIn(children) {
			parents = g.appendNeighbours(parents[:0], Predecessors, node, unlimited)
			for _, parent := range parents {
				if !yield(arc.Arc{Parent: g.id(parent), Child: child}) {
					return
				}
			}
		}
	}
}

// nodeCount includes the nodes that have lost all their arcs.
func (g *Graph) nodeCount() int { return g.ids.len + len(g.newIDs) }

func (g *Graph) id(node uint32) uint32 {
	if int(node) < g.ids.len {
		return uint32(g.ids.at(node))
	}
	return g.newIDs[int(node)-g.ids.len]
}

// node returns the number given to id, even if no arc touches it any more.
func (g *Graph) node(id uint32) (uint32, bool) {
	place := g.ids.search(uint64(id))
	if place < g.ids.len && g.ids.at(uint32(place)) == uint64(id) {
		return uint32(place), true
	}
	return g.newNodes.get(id)
}

// find returns the number of id if an arc touches it.
func (g *Graph) find(id uint32) (uint32, bool) {
	node, ok := g.node(id)
	return node, ok && g.exists(node)
}

func (g *Graph) exists(node uint32) bool {
	return g.hasNeighbour(Predecessors, node) || g.hasNeighbour(Successors, node)
}

func (g *Graph) hasNeighbour(dir Direction, node uint32) bool {
	if p := g.patch(dir, node); p != nil {
		return !p.empty
	}
	return g.base[dir].sources.Has(node)
}

// nodesIn yields the id and number of each node in the range, by ascending id.
// It merges the base's nodes with the new ones.
func (g *Graph) nodesIn(ids arc.Range) iter.Seq2[uint32, uint32] {
	return func(yield func(id, node uint32) bool) {
		next := g.ids.search(uint64(ids.First))
		yieldBaseUpTo := func(last uint32) bool {
			for ; next < g.ids.len; next++ {
				id := uint32(g.ids.at(uint32(next)))
				if id > last {
					break
				}
				if !yield(id, uint32(next)) {
					return false
				}
			}
			return true
		}
		for id, node := range g.newNodes.from(ids.First) {
			if id > ids.Last {
				break
			}
			if !yieldBaseUpTo(id) || !yield(id, node) {
				return
			}
		}
		yieldBaseUpTo(ids.Last)
	}
}

// appendNeighbours appends the neighbours of node by ascending id: the first limit of them.
func (g *Graph) appendNeighbours(dst []uint32, dir Direction, node uint32, limit int) []uint32 {
	patch := g.patch(dir, node)
	if patch == nil {
		return g.base[dir].appendList(dst, node, limit)
	}
	// The base's list is decoded behind room for all flips, and merged forwards into that room.
	// Each flip may remove a neighbour, so that many more than limit are decoded.
	start := len(dst)
	room := len(patch.flips)
	baseLimit := min(limit, unlimited-room) + room
	dst = reserve(dst, room)[:start+room]
	dst = g.base[dir].appendList(dst, node, baseLimit)

	merged := dst[:start]
	rest := dst[start+room:]
	for _, flip := range patch.flips {
		before := sort.Search(len(rest), func(i int) bool { return g.id(rest[i]) >= flip.id })
		merged = append(merged, rest[:before]...)
		rest = rest[before:]
		if len(rest) > 0 && rest[0] == flip.node {
			rest = rest[1:]
		} else {
			merged = append(merged, flip.node)
		}
	}
	merged = append(merged, rest...)
	return merged[:start+min(limit, len(merged)-start)]
}
