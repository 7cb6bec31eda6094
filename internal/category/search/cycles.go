package search

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// parentsAtOnce is how many categories one query asks for the parents of.
const parentsAtOnce = 900

// Cycles are the loops among a wiki's categories. A tangle can have more cycles than anyone could
// list, so each category that no earlier cycle has shown brings a shortest one through it.
type Cycles struct {
	// Total counts the categories that are under themselves.
	Total int `json:"total"`
	// In a cycle each category holds the next, and the last holds the first.
	Cycles [][]Page `json:"cycles"`
	About
}

// Cycles lists at most limit cycles.
func (w *Wiki) Cycles(ctx context.Context, limit int) (answer Cycles, err error) {
	find := func(ctx context.Context, q *query) error {
		ids, err := q.catalog.CategoryIDs(ctx)
		if err != nil {
			return err
		}
		arcs, err := q.arcsInto(ctx, ids)
		if err != nil {
			return err
		}
		graph := newCycleGraph(ids, arcs)
		answer.Total = graph.size()
		var cycles [][]uint32
		for cycle := range graph.cycles() {
			if len(cycles) == limit {
				q.about.markPartial("only the first %d cycles are listed; raise the limit for more", limit)
				break
			}
			cycles = append(cycles, cycle)
			if ctx.Err() != nil {
				return ctx.Err()
			}
		}
		answer.Cycles, err = q.nameCycles(ctx, cycles)
		return err
	}
	err = w.ask(ctx, &answer.About, question{name: "cycles", namespaces: onlyCategories, answer: find})
	return answer, err
}

// arcsInto reads the wiki only if neither the index nor the graph can tell all: the original server lists no loops.
func (q *query) arcsInto(ctx context.Context, categories []uint32) (arcs []arc.Arc, _ error) {
	if q.view != nil {
		return indexedArcs(q.view, categories), nil
	}
	unwarned := q.about
	graph, err := q.openGraph(ctx, onlyCategories)
	if err != nil {
		return nil, err
	}
	if graph != nil && graph.listsLoops {
		return graph.Predecessors(ctx, categories)
	}
	q.about = unwarned
	for part := range slices.Chunk(categories, parentsAtOnce) {
		links, err := q.catalog.Memberships(ctx, part)
		if err != nil {
			return nil, err
		}
		for _, link := range links {
			if link.Category.ID != 0 {
				arcs = append(arcs, arc.Arc{Parent: link.Category.ID, Child: link.Member})
			}
		}
	}
	return arc.Normalize(arcs), nil
}

func indexedArcs(view *index.View, children []uint32) (arcs []arc.Arc) {
	for _, child := range children {
		slot, _ := view.SlotOf(child)
		for _, category := range view.Parents(slot) {
			if parent, hasPage := view.CategoryPage(category); hasPage {
				arcs = append(arcs, arc.Arc{Parent: view.ID(parent), Child: child})
			}
		}
	}
	return arc.Normalize(arcs)
}

// nameCycles leaves out the cycles that a deletion has just broken.
func (q *query) nameCycles(ctx context.Context, cycles [][]uint32) ([][]Page, error) {
	described, err := q.describe(ctx, slices.Concat(cycles...))
	if err != nil {
		return nil, err
	}
	pages := map[uint32]Page{}
	for _, page := range described {
		pages[page.ID] = pageOf(page.Page)
	}
	named := [][]Page{}
	for _, ids := range cycles {
		cycle := make([]Page, len(ids))
		for i, id := range ids {
			cycle[i] = pages[id]
		}
		if !slices.Contains(cycle, Page{}) {
			named = append(named, cycle)
		}
	}
	return named, nil
}
