package graph

import (
	"context"
	"fmt"
	"math/bits"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// MaxArcs is the most that a graph can hold: a billion arcs, or 60 million with 32-bit addresses.
const MaxArcs = 60_000_000 + bits.UintSize/64*940_000_000

// ErrTooLarge is returned for a write that would pass [MaxArcs].
var ErrTooLarge = fmt.Errorf("a graph holds at most %d arcs", MaxArcs)

// Build returns the graph of the listed arcs, with an empty overlay.
func Build(ctx context.Context, list *List) (*Graph, error) {
	switch {
	case list.Len() == 0:
		return Empty(), nil
	case list.Len() > MaxArcs:
		return nil, ErrTooLarge
	}
	// The steps below rewrite the list in place, so it is of no use afterwards.
	defer func() { *list = List{} }()
	ids, renumber, err := numberNodes(ctx, list)
	if err != nil {
		return nil, err
	}
	isParent := bitset.New(ids.len)
	err = list.eachChunk(ctx, func(chunk []arc.Arc) {
		renumber(chunk)
		for _, a := range chunk {
			isParent.Add(a.Parent)
		}
	})
	if err != nil {
		return nil, err
	}
	parents := ranked(isParent)

	// From here on a parent is known by its rank among the parents, which makes the gaps smaller.
	rankParents := func(chunk []arc.Arc) {
		for i, a := range chunk {
			chunk[i].Parent = parents.rank(a.Parent)
		}
	}
	predecessors, arcs, err := packByChild(ctx, list, ids.len, rankParents)
	if err != nil {
		return nil, err
	}
	predecessors.targets = parents.members()

	successors, _, err := packByChild(ctx, list, parents.len, reverseArcs)
	if err != nil {
		return nil, err
	}
	// The successors were grouped by each parent's rank, and every rank has a list.
	successors.sources = parents
	return fromBase(ids, successors, predecessors, arcs), nil
}

func reverseArcs(chunk []arc.Arc) {
	for i, a := range chunk {
		chunk[i] = arc.Arc{Parent: a.Child, Child: a.Parent}
	}
}

// Rebuild returns the graph with the change made and an empty overlay.
func (g *Graph) Rebuild(ctx context.Context, change Change) (*Graph, error) {
	return g.rebuild(ctx, ListOf(change.Add...), change.Remove)
}

// Union returns the graph with the listed arcs added and an empty overlay.
// For a list that rivals the graph in size, it is faster than planning a change.
func (g *Graph) Union(ctx context.Context, list *List) (*Graph, error) {
	return g.rebuild(ctx, list, nil)
}

// rebuild builds a graph of the list and of g's arcs, less those in remove, which must be present and in order.
func (g *Graph) rebuild(ctx context.Context, list *List, remove []arc.Arc) (*Graph, error) {
	for a := range g.Arcs(arc.Range{Last: arc.MaxID}) {
		if len(remove) > 0 && a == remove[0] {
			remove = remove[1:]
			continue
		}
		if err := checkSometimes(ctx, list.Len()); err != nil {
			return nil, err
		}
		list.Add(a)
	}
	return Build(ctx, list)
}
