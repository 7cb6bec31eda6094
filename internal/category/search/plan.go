package search

import (
	"context"
	"slices"
	"sync"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/index"
)

// A search has two steps. It first walks the categories alone. It then tests pages against the categories that were
// entered: the members of the smallest tree if that is small, and else all pages, in the order in which they lie.

// requirement is a set of categories that a page, or its talk page, must be in one of.
type requirement struct {
	entered bitset.Set
}

// mostMembers counts links until it passes a bound.
func (r *requirement) mostMembers(view *index.View, bound int) (links int) {
	for category := range r.entered.All() {
		links += view.MostMembers(category)
		if links > bound {
			break
		}
	}
	return links
}

// members returns the slots that a requirement lets pass, ascending. Links is about their number.
func (r *requirement) members(view *index.View, links int) []uint32 {
	slots := make([]uint32, 0, links)
	for category := range r.entered.All() {
		slots = slices.AppendSeq(slots, view.Members(category))
	}
	return distinctSlots(view, slots)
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
	p.own, err = w.conditionsOf(ctx, named.wanted, named.excluded, matchesAny, p.order.depths)
	if err != nil {
		return err
	}
	p.talk, err = w.conditionsOf(ctx, named.talkWanted, named.talkExcluded, matchesAny, nil)
	return err
}

// conditionsOf adds the wanted trees to the depths, unless those are nil.
func (w walker) conditionsOf(
	ctx context.Context, wanted, excluded []branch, matchesAny bool, depths *depths,
) (conditions, error) {
	// Only the set of each tree is kept, since its order takes 32 times the memory.
	sets := make([]bitset.Set, len(wanted)+len(excluded))
	err := w.walkAll(ctx, slices.Concat(wanted, excluded), func(i int, tree *walked) {
		sets[i] = tree.entered
		if depths != nil && i < len(wanted) {
			depths.add(tree)
		}
	})
	if err != nil {
		return conditions{}, err
	}
	c := conditions{excluded: union(sets[len(wanted):])}
	required := sets[:len(wanted)]
	if matchesAny && len(required) > 0 {
		required = []bitset.Set{union(required)}
	}
	for _, set := range required {
		c.required = append(c.required, &requirement{entered: set})
	}
	return c, nil
}

// union makes it in the first of the sets. It is nil if there are none.
func union(sets []bitset.Set) bitset.Set {
	if len(sets) == 0 {
		return nil
	}
	for _, set := range sets[1:] {
		for i, word := range set {
			sets[0][i] |= word
		}
	}
	return sets[0]
}

// walkAll walks two branches at a time, and gives use one tree at a time. Use must not keep the tree's order.
func (w walker) walkAll(ctx context.Context, branches []branch, use func(i int, tree *walked)) error {
	var using sync.Mutex
	useAlone := func(i int, tree *walked) {
		using.Lock()
		defer using.Unlock()
		use(i, tree)
	}
	everyOther := func(first int) error {
		var room []uint32
		for i := first; i < len(branches); i += 2 {
			tree, err := w.walk(ctx, branches[i], room)
			if err != nil {
				return err
			}
			useAlone(i, tree)
			room = tree.order
		}
		return nil
	}
	if len(branches) < 2 {
		return everyOther(0)
	}
	return parallel.Both(func() error { return everyOther(1) }, func() error { return everyOther(0) })
}

// candidates returns ascending slots among which all pages of the answer are, unless all slots must be tested.
func (p *plan) candidates() (slots []uint32, testsAll bool) {
	// Beyond this, turning links into a list costs more than testing the pages that are not on it.
	bound := p.view.Slots() / 2
	if smallest, links := smallestOf(p.view, p.own.required, bound); smallest != nil {
		// All its members meet it, and their links lie far apart.
		p.own.required = slices.DeleteFunc(p.own.required, func(r *requirement) bool { return r == smallest })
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
