package search

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/index"
)

// A search has two steps. It first walks the categories alone. It then tests pages against the categories that were
// entered: the members of the smallest tree if that is small, and else all pages, in the order in which they lie.

// requirement is a set of categories that a page, or its talk page, must be in one of.
type requirement struct {
	entered bitset.Set
	// trees are those that make up the set.
	trees []*walked
}

func (r *requirement) add(tree *walked) {
	r.trees = append(r.trees, tree)
	if r.entered == nil {
		r.entered = tree.entered
		return
	}
	for i, word := range tree.entered {
		r.entered[i] |= word
	}
}

// mostMembers counts links until it passes a bound.
func (r *requirement) mostMembers(view *index.View, bound int) (links int) {
	for _, tree := range r.trees {
		for _, category := range tree.order {
			links += view.MostMembers(category)
			if links > bound {
				return links
			}
		}
	}
	return links
}

// members returns the slots that a requirement lets pass, ascending. Links is about their number.
func (r *requirement) members(view *index.View, links int) []uint32 {
	slots := make([]uint32, 0, links)
	for _, tree := range r.trees {
		for _, category := range tree.order {
			slots = slices.AppendSeq(slots, view.Members(category))
		}
	}
	return distinctSlots(view, slots)
}

// sortedShare is the share of all slots below which sorting some is quicker than passing over a bit for each.
const sortedShare = 1000

// distinctSlots sorts slots and drops repeats, in place.
func distinctSlots(view *index.View, slots []uint32) []uint32 {
	if len(slots) < view.Slots()/sortedShare {
		slices.Sort(slots)
		return slices.Compact(slots)
	}
	set := bitset.New(view.Slots())
	for _, slot := range slots {
		set.Add(slot)
	}
	return slices.AppendSeq(slots[:0], set.All())
}

// conditions are what the categories ask of a page, or of its talk page.
type conditions struct {
	required []*requirement
	// excluded is nil if there are no such categories.
	excluded bitset.Set
}

func (c *conditions) isEmpty() bool { return len(c.required) == 0 && c.excluded == nil }

func (c *conditions) keep(view *index.View, slots []uint32) []uint32 {
	for _, r := range c.required {
		slots = view.KeepMembers(slots, r.entered, true)
	}
	if c.excluded != nil {
		slots = view.KeepMembers(slots, c.excluded, false)
	}
	return slots
}

// takeSieve moves as many of the conditions as fit into a sieve.
func (c *conditions) takeSieve(view *index.View) index.Sieve {
	const mostRequired, excludedMark = 7, 1 << 7
	sieve := index.Sieve{Marks: make([]uint8, view.Categories())}
	mark := func(categories bitset.Set, bit uint8) {
		for category := range categories.All() {
			sieve.Marks[category] |= bit
		}
	}
	taken := min(len(c.required), mostRequired)
	for i, r := range c.required[:taken] {
		mark(r.entered, 1<<i)
		sieve.Wanted |= 1 << i
	}
	mark(c.excluded, excludedMark)
	*c = conditions{required: c.required[taken:]}
	return sieve
}

// plan is a search on one view.
type plan struct {
	view      *index.View
	own, talk conditions
	filter    filter
	order     order
	// after is nil for the start.
	after *position
	limit int
}

func (p *plan) walk(ctx context.Context, w walker, named *namedBranches, matchesAny bool) (err error) {
	p.own, err = w.conditionsOf(ctx, named.wanted, named.excluded, matchesAny)
	if err != nil {
		return err
	}
	if p.order.depths != nil {
		for _, r := range p.own.required {
			for _, tree := range r.trees {
				p.order.depths.add(tree)
			}
		}
	}
	p.talk, err = w.conditionsOf(ctx, named.talkWanted, named.talkExcluded, matchesAny)
	return err
}

func (w walker) conditionsOf(ctx context.Context, wanted, excluded []branch, matchesAny bool) (conditions, error) {
	var c conditions
	trees, err := w.walkAll(ctx, slices.Concat(wanted, excluded))
	if err != nil {
		return c, err
	}
	for _, tree := range trees[:len(wanted)] {
		if !matchesAny || c.required == nil {
			c.required = append(c.required, &requirement{})
		}
		c.required[len(c.required)-1].add(tree)
	}
	var unwanted requirement
	for _, tree := range trees[len(wanted):] {
		unwanted.add(tree)
	}
	c.excluded = unwanted.entered
	return c, nil
}

// walkAll walks two branches at a time.
func (w walker) walkAll(ctx context.Context, branches []branch) ([]*walked, error) {
	trees := make([]*walked, len(branches))
	everyOther := func(first int) (err error) {
		for i := first; i < len(branches) && err == nil; i += 2 {
			trees[i], err = w.walk(ctx, branches[i])
		}
		return err
	}
	if len(branches) < 2 {
		return trees, everyOther(0)
	}
	return trees, parallel.Both(func() error { return everyOther(1) }, func() error { return everyOther(0) })
}

// candidates returns ascending slots among which all pages of the answer are, unless all slots must be tested.
func (p *plan) candidates() (slots []uint32, testsAll bool) {
	// Beyond this, turning links into a list costs more than testing the pages that are not on it.
	bound := p.view.Slots() / 2
	if smallest, links := smallestOf(p.view, p.own.required, bound); smallest != nil {
		return smallest.members(p.view, links), false
	}
	if smallest, links := smallestOf(p.view, p.talk.required, bound); smallest != nil {
		return subjectsOf(p.view, smallest.members(p.view, links)), false
	}
	return nil, true
}

// smallestOf returns the requirement with the fewest links, or nil if all have more than a bound.
func smallestOf(view *index.View, required []*requirement, bound int) (smallest *requirement, links int) {
	for _, r := range required {
		if own := r.mostMembers(view, bound); own <= bound {
			smallest = r
			bound = own
		}
	}
	return smallest, bound
}

// keep applies all tests to some ascending slots, the cheapest first.
func (p *plan) keep(ctx context.Context, slots []uint32) []uint32 {
	slots = p.filter.keepByColumns(p.view, slots)
	slots = p.own.keep(p.view, slots)
	slots = p.talk.keepSubjects(p.view, slots)
	return p.filter.keepByTitle(ctx, p.view, slots)
}
