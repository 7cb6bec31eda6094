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
	err = w.ask(ctx, "cycles", &answer.About, func(ctx context.Context, in *inquiry) error {
		ids, err := in.catalog.CategoryIDs(ctx)
		if err != nil {
			return err
		}
		arcs, err := in.arcsInto(ctx, ids)
		if err != nil {
			return err
		}
		tangles := newTangles(ids, arcs)
		answer.Total = tangles.size()
		var cycles [][]uint32
		for cycle := range tangles.cycles() {
			if len(cycles) == limit {
				in.about.doubt("only the first %d cycles are listed; raise the limit for more", limit)
				break
			}
			if cycles = append(cycles, cycle); ctx.Err() != nil {
				return ctx.Err()
			}
		}
		answer.Cycles, err = in.nameCycles(ctx, cycles)
		return err
	})
	return answer, err
}

// arcsInto reads the database unless the graph can tell all: the original server lists no loops.
func (in *inquiry) arcsInto(ctx context.Context, categories []uint32) (arcs []arc.Arc, _ error) {
	unwarned := in.about
	if usable, err := in.openGraph(ctx, []int{wiki.CategoryNamespace}); err != nil {
		return nil, err
	} else if usable && in.listsLoops {
		return in.graph.Predecessors(ctx, categories)
	}
	in.about = unwarned
	for part := range slices.Chunk(categories, parentsAtOnce) {
		parents, err := in.catalog.Parents(ctx, part)
		if err != nil {
			return nil, err
		}
		arcs = append(arcs, parents.Arcs...)
	}
	return arcs, nil
}

// nameCycles leaves out the cycles that a deletion has just broken.
func (in *inquiry) nameCycles(ctx context.Context, cycles [][]uint32) ([][]Page, error) {
	pages := map[uint32]Page{}
	if err := in.catalog.Titles(ctx, setOf(slices.Concat(cycles...)...).list(), func(p wiki.Page) { pages[p.ID] = pageOf(p) }); err != nil {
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
