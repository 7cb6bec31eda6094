package graph

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Change is the exact difference between two graphs: arcs that the first lacks, and arcs that
// it has. Both lists are ordered by [arc.Compare].
type Change struct {
	Add, Remove []arc.Arc
}

// Len returns the number of arcs that change.
func (c Change) Len() int { return len(c.Add) + len(c.Remove) }

// Net returns the one change that a series comes to, given all the arcs that it added
// and all that it removed, in any order. It sorts both lists.
func Net(added, removed []arc.Arc) Change {
	slices.SortFunc(added, arc.Compare)
	slices.SortFunc(removed, arc.Compare)
	// An arc is added and removed by turns, so cancelling in pairs leaves at most one of each.
	add, remove := arc.Diff(added, removed)
	return Change{Add: add, Remove: remove}
}

// PlanAdd returns the change that adds the listed arcs.
func (g *Graph) PlanAdd(ctx context.Context, list *List) (Change, error) {
	var change Change
	err := g.compare(ctx, list, func(a arc.Arc, listed, present bool) {
		if listed && !present {
			change.Add = append(change.Add, a)
		}
	})
	return change, err
}

// PlanRemove returns the change that removes the listed arcs.
func (g *Graph) PlanRemove(ctx context.Context, list *List) (Change, error) {
	var change Change
	err := g.compare(ctx, list, func(a arc.Arc, listed, present bool) {
		if listed && present {
			change.Remove = append(change.Remove, a)
		}
	})
	return change, err
}

// PlanPredecessors returns the change that gives each child in the list exactly the parents
// listed for it. An arc whose parent is 0 only names a child.
func (g *Graph) PlanPredecessors(ctx context.Context, list *List) (Change, error) {
	var change Change
	err := g.compare(ctx, list, func(a arc.Arc, listed, present bool) {
		switch {
		case !listed:
			change.Remove = append(change.Remove, a)
		case !present && a.Parent != 0:
			change.Add = append(change.Add, a)
		}
	})
	return change, err
}

// PlanSuccessors returns the change that makes the listed arcs, which must all start at
// parent, the only ones that do.
func (g *Graph) PlanSuccessors(ctx context.Context, parent uint32, list *List) (Change, error) {
	want, err := list.normalized(ctx)
	if err != nil {
		return Change{}, err
	}
	var have []arc.Arc
	for _, child := range g.appendNeighbourIDs(nil, Successors, parent) {
		have = append(have, arc.Arc{Parent: parent, Child: child})
	}
	add, remove := arc.Diff(want, have)
	return Change{Add: add, Remove: remove}, nil
}

// compare visits, in order, each listed arc and each present arc into a listed child.
func (g *Graph) compare(ctx context.Context, list *List, visit func(a arc.Arc, listed, present bool)) error {
	arcs, err := list.normalized(ctx)
	if err != nil {
		return err
	}
	var buffer []uint32
	var unvisited []uint32 // the present parents of the child at hand
	for i, a := range arcs {
		if err := checkSometimes(ctx, i); err != nil {
			return err
		}
		isFirstOfChild := i == 0 || a.Child != arcs[i-1].Child
		if isFirstOfChild {
			buffer = g.appendNeighbourIDs(buffer[:0], Predecessors, a.Child)
			unvisited = buffer
		}
		for len(unvisited) > 0 && unvisited[0] < a.Parent {
			visit(arc.Arc{Parent: unvisited[0], Child: a.Child}, false, true)
			unvisited = unvisited[1:]
		}
		present := len(unvisited) > 0 && unvisited[0] == a.Parent
		if present {
			unvisited = unvisited[1:]
		}
		visit(a, true, present)

		isLastOfChild := i+1 == len(arcs) || a.Child != arcs[i+1].Child
		if isLastOfChild {
			for _, parent := range unvisited {
				visit(arc.Arc{Parent: parent, Child: a.Child}, false, true)
			}
		}
	}
	return nil
}

func (g *Graph) appendNeighbourIDs(dst []uint32, dir Direction, id uint32) []uint32 {
	node, ok := g.node(id)
	if !ok {
		return dst
	}
	first := len(dst)
	dst = g.appendNeighbours(dst, dir, node, unlimited)
	g.toIDs(dst[first:])
	return dst
}

// toIDs replaces nodes by their ids.
func (g *Graph) toIDs(nodes []uint32) {
	for i, node := range nodes {
		nodes[i] = g.id(node)
	}
}
