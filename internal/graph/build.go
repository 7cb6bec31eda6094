package graph

import (
	"context"
	"fmt"
	"math/bits"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/arc"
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
	ids, err := numberNodes(ctx, list)
	if err != nil {
		return nil, err
	}
	byChild, parents, err := groupByChild(ctx, list, ids.len)
	*list = List{}
	if err != nil {
		return nil, err
	}
	children, err := byChild.normalize(ctx)
	if err != nil {
		return nil, err
	}

	var successors, predecessors *adjacency
	var both errgroup.Group
	both.Go(func() (err error) {
		predecessors, err = packAdjacency(ctx, byChild, children)
		return err
	})
	both.Go(func() error {
		byParent, err := byChild.transposed(ctx, parents.len)
		if err == nil {
			successors, err = packAdjacency(ctx, byParent, parents)
		}
		return err
	})
	if err := both.Wait(); err != nil {
		return nil, err
	}
	predecessors.targets = parents.members()
	return fromBase(ids, successors, predecessors, len(byChild.values)), nil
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

// table is an unpacked adjacency: row i is values[starts[i]:starts[i+1]].
type table struct {
	starts, values []uint32
}

func (t table) rows() int { return len(t.starts) - 1 }

func (t table) row(i int) []uint32 { return t.values[t.starts[i]:t.starts[i+1]] }

// groupByChild returns a row for each node, which holds the ranks of its parents among all parents.
func groupByChild(ctx context.Context, list *List, nodes int) (table, rankedSet, error) {
	// Filling a row moves next[row] from its start to its end, which is the next row's start.
	starts := make([]uint32, nodes+1)
	next := starts[1:]
	isParent := newBitset(nodes)
	err := list.eachChunk(ctx, func(chunk []arc.Arc) {
		for _, a := range chunk {
			next[a.Child]++
			isParent.add(a.Parent)
		}
	})
	if err != nil {
		return table{}, rankedSet{}, err
	}
	countsToStarts(next)
	parents, values := isParent.ranked(), make([]uint32, list.Len())
	err = list.eachChunk(ctx, func(chunk []arc.Arc) {
		for _, a := range chunk {
			values[next[a.Child]] = parents.rank(a.Parent)
			next[a.Child]++
		}
	})
	return table{starts, values}, parents, err
}

// normalize sorts each row and drops repeats. It returns the set of rows that are not empty.
func (t *table) normalize(ctx context.Context) (rankedSet, error) {
	filled, kept := newBitset(t.rows()), 0
	for i := range t.rows() {
		if err := checkEvery(ctx, i); err != nil {
			return rankedSet{}, err
		}
		row := t.row(i)
		t.starts[i] = uint32(kept)
		if len(row) == 0 {
			continue
		}
		filled.add(uint32(i))
		if err := radixSort(row, ctx.Err); err != nil {
			return rankedSet{}, err
		}
		kept += copy(t.values[kept:], slices.Compact(row))
	}
	t.starts[t.rows()] = uint32(kept)
	t.values = t.values[:kept]
	return filled.ranked(), nil
}

// transposed returns, for each of the values below columns, the rows that hold it, ascending.
func (t table) transposed(ctx context.Context, columns int) (table, error) {
	starts := make([]uint32, columns+1)
	next := starts[1:]
	for _, column := range t.values {
		next[column]++
	}
	countsToStarts(next)
	values := make([]uint32, len(t.values))
	for i := range t.rows() {
		if err := checkEvery(ctx, i); err != nil {
			return table{}, err
		}
		for _, column := range t.row(i) {
			values[next[column]] = uint32(i)
			next[column]++
		}
	}
	return table{starts, values}, nil
}
