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
		arcs, err := q.arcsAmong(ctx, ids)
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

// arcsAmong returns the arcs between all categories, by their places among the ids.
func (q *query) arcsAmong(ctx context.Context, ids []uint32) ([]arc.Arc, error) {
	if q.view != nil {
		return indexedArcs(q.view, ids), nil
	}
	arcs, err := q.arcsInto(ctx, ids)
	return betweenNodes(arcs, ids), err
}

// arcsInto reads the wiki only if the graph cannot tell all: the original server lists no loops.
func (q *query) arcsInto(ctx context.Context, categories []uint32) (arcs []arc.Arc, _ error) {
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

func indexedArcs(view *index.View, ids []uint32) []arc.Arc {
	// nodes has each category's place among the ids plus 1, or 0 if it has no page.
	nodes := make([]uint32, view.Categories())
	slots := make([]uint32, len(ids))
	links := 0
	for category := range uint32(len(nodes)) {
		slot, hasPage := view.CategoryPage(category)
		if hasPage {
			node, _ := slices.BinarySearch(ids, view.ID(slot))
			nodes[category] = uint32(node) + 1
			slots[node] = slot
			links += len(view.Parents(slot))
		}
	}
	arcs := make([]arc.Arc, 0, links)
	for child, slot := range slots {
		for _, category := range view.Parents(slot) {
			if nodes[category] != 0 {
				arcs = append(arcs, arc.Arc{Parent: nodes[category] - 1, Child: uint32(child)})
			}
		}
	}
	return arcs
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
