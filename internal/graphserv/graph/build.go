package graph

import (
	"context"
	"fmt"
	"math/bits"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/base/parallel"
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
	var room [2]int
	for dir, base := range g.base {
		room[dir] = len(base.lists) + len(base.lists)/32
	}
	count := g.arcs + len(change.Add) - len(change.Remove)
	return buildFrom(ctx, count, changed(g.stream(ctx), change), room)
}

// Union returns the graph with the listed arcs added and an empty overlay.
// For a list that rivals the graph in size, it is faster than planning a change.
func (g *Graph) Union(ctx context.Context, list *List) (*Graph, error) {
	err := g.stream(ctx)(func(chunk []arc.Arc) {
		for _, a := range chunk {
			list.Add(a)
		}
	})
	if err != nil {
		return nil, err
	}
	return Build(ctx, list)
}

// stream gives the graph's arcs in order.
func (g *Graph) stream(ctx context.Context) Stream {
	base := g.base[Predecessors]
	// A list with ids for its targets spares each arc a look-up.
	byID := *base
	byID.targets = append(hugepage.Populated(make([]uint32, 0, len(base.targets))), base.targets...)
	g.toIDs(byID.targets)

	return func(visit func([]arc.Arc)) error {
		var chunk []arc.Arc
		var parents []uint32
		for child, node := range g.nodesIn(arc.Range{Last: arc.MaxID}) {
			if g.patch(Predecessors, node) == nil {
				parents = byID.appendList(parents[:0], node, unlimited)
			} else {
				parents = g.appendNeighbours(parents[:0], Predecessors, node, unlimited)
				g.toIDs(parents)
			}
			for _, parent := range parents {
				chunk = append(chunk, arc.Arc{Parent: parent, Child: child})
			}
			if len(chunk) < bucketLen {
				continue
			}
			if err := parallel.Yield(ctx); err != nil {
				return err
			}
			visit(chunk)
			chunk = chunk[:0]
		}
		visit(chunk)
		return ctx.Err()
	}
}

// changed makes a change in a stream that is in order.
func changed(stream Stream, change Change) Stream {
	if change.Len() == 0 {
		return stream
	}
	return func(visit func([]arc.Arc)) error {
		add, remove := change.Add, change.Remove
		var merged []arc.Arc
		err := stream(func(chunk []arc.Arc) {
			merged = merged[:0]
			for _, a := range chunk {
				for len(add) > 0 && arc.Compare(add[0], a) < 0 {
					merged = append(merged, add[0])
					add = add[1:]
				}
				if len(remove) > 0 && a == remove[0] {
					remove = remove[1:]
				} else {
					merged = append(merged, a)
				}
			}
			visit(merged)
		})
		visit(append(merged[:0], add...))
		return err
	}
}
