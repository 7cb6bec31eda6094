package search

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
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
	err = w.ask(ctx, "cycles", &answer.About, func(ctx context.Context, q *query) error {
		ids, err := q.Catalog.CategoryIDs(ctx)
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
	})
	return answer, err
}

// arcsInto reads the database unless the graph can tell all: the original server lists no loops.
func (q *query) arcsInto(ctx context.Context, categories []uint32) (arcs []arc.Arc, _ error) {
	unwarned := q.about
	usable, err := q.openGraph(ctx, []int{wiki.CategoryNamespace})
	if err != nil {
		return nil, err
	}
	if usable && q.listsLoops {
		return q.Graph.Predecessors(ctx, categories)
	}
	q.about = unwarned
	for part := range slices.Chunk(categories, parentsAtOnce) {
		links, err := q.Catalog.Memberships(ctx, part)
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

// nameCycles leaves out the cycles that a deletion has just broken.
func (q *query) nameCycles(ctx context.Context, cycles [][]uint32) ([][]Page, error) {
	pages := map[uint32]Page{}
	members := setOf(slices.Concat(cycles...)...).list()
	if err := q.visitTitles(ctx, members, func(p wiki.Page) { pages[p.ID] = pageOf(p) }); err != nil {
		return nil, err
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
