package graph

import (
	"context"
	"fmt"
	"math/bits"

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
	defer func() { *list = List{} }()
	ids, renumber, err := numberNodes(ctx, list)
	if err != nil {
		return nil, err
	}
	isParent := newBitset(ids.len)
	err = list.eachChunk(ctx, func(chunk []arc.Arc) {
		renumber(chunk)
		for _, a := range chunk {
			isParent.add(a.Parent)
		}
	})
	if err != nil {
		return nil, err
	}
	parents := isParent.ranked()

	predecessors, arcs, err := packByChild(ctx, list, ids.len, func(chunk []arc.Arc) {
		for i, a := range chunk {
			chunk[i].Parent = parents.rank(a.Parent)
		}
	})
	if err != nil {
		return nil, err
	}
	successors, _, err := packByChild(ctx, list, parents.len, func(chunk []arc.Arc) {
		for i, a := range chunk {
			chunk[i] = arc.Arc{Parent: a.Child, Child: a.Parent}
		}
	})
	if err != nil {
		return nil, err
	}
	// The successors were grouped by each parent's rank, and every rank has a list.
	successors.sources, predecessors.targets = parents, parents.members()
	return fromBase(ids, successors, predecessors, arcs), nil
}

// Rebuild returns the graph with the change made and an empty overlay.
func (g *Graph) Rebuild(ctx context.Context, c Change) (*Graph, error) {
	return g.rebuild(ctx, ListOf(c.Add...), c.Remove)
}

// Union returns the graph with the listed arcs added and an empty overlay.
// For a list that rivals the graph in size, it is faster than planning a change.
func (g *Graph) Union(ctx context.Context, list *List) (*Graph, error) {
	return g.rebuild(ctx, list, nil)
}

func (g *Graph) rebuild(ctx context.Context, list *List, remove []arc.Arc) (*Graph, error) {
	for a := range g.Arcs(arc.Range{Last: arc.MaxID}) {
		if len(remove) > 0 && a == remove[0] {
			remove = remove[1:]
			continue
		}
		if err := checkEvery(ctx, list.Len()); err != nil {
			return nil, err
		}
		list.Add(a)
	}
	return Build(ctx, list)
}
