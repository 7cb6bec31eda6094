package embedded

import (
	"iter"
	"slices"
	"sort"
)

// changes is the difference between two states of an ordered set, such as that of the edges.
//
// It is a few sorted runs, each at most half as long as the one before. Keeping them so goes through
// memory in sequence, which is several times as fast as inserting into a tree.
type changes[T comparable] struct {
	// runs has the oldest first.
	runs    [][]change[T]
	compare func(a, b T) int
}

// change adds a member that was absent, or removes one that was present.
type change[T any] struct {
	member T
	added  bool
}

// note takes lists that have no member in common.
func (c *changes[T]) note(added, removed []T) {
	if len(added)+len(removed) == 0 {
		return
	}
	run := make([]change[T], 0, len(added)+len(removed))
	for _, member := range added {
		run = append(run, change[T]{member: member, added: true})
	}
	for _, member := range removed {
		run = append(run, change[T]{member: member})
	}
	slices.SortFunc(run, func(a, b change[T]) int { return c.compare(a.member, b.member) })
	c.addRun(run)
}

func (c *changes[T]) noteOne(member T, added bool) {
	c.addRun([]change[T]{{member: member, added: added}})
}

func (c *changes[T]) addRun(run []change[T]) {
	for len(c.runs) > 0 && len(c.runs[len(c.runs)-1]) < 2*len(run) {
		last := len(c.runs) - 1
		run = c.merge(c.runs[last], run)
		c.runs = slices.Delete(c.runs, last, last+1)
	}
	c.runs = append(c.runs, run)
}

// merge joins two runs that follow each other. If both have a member, the second has undone the first.
func (c *changes[T]) merge(a, b []change[T]) []change[T] {
	merged := make([]change[T], 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		switch order := c.compare(a[0].member, b[0].member); {
		case order < 0:
			merged = append(merged, a[0])
			a = a[1:]
		case order > 0:
			merged = append(merged, b[0])
			b = b[1:]
		default:
			a = a[1:]
			b = b[1:]
		}
	}
	merged = append(merged, a...)
	return append(merged, b...)
}

// sorted returns the changes as a single run.
func (c *changes[T]) sorted() []change[T] {
	var all []change[T]
	for _, run := range slices.Backward(c.runs) {
		all = c.merge(run, all)
	}
	return all
}

func (c *changes[T]) len() int {
	count := 0
	for _, run := range c.runs {
		count += len(run)
	}
	return count
}

func (c *changes[T]) reset() { c.runs = nil }

// interval is the part of a set that follows one member, up to and including another.
type interval[T any] struct{ after, last T }

// applyTo takes the members that the set has in an interval, ascending, and returns them as they are
// after the changes. It does no harm if the set has had the changes already.
func (c *changes[T]) applyTo(members iter.Seq[T], within interval[T]) iter.Seq[T] {
	for _, run := range c.runs {
		run = run[c.countUpTo(run, within.after):]
		if len(run) > 0 && c.compare(run[0].member, within.last) <= 0 {
			members = c.applyRun(members, run[:c.countUpTo(run, within.last)])
		}
	}
	return members
}

func (c *changes[T]) countUpTo(run []change[T], last T) int {
	return sort.Search(len(run), func(i int) bool { return c.compare(run[i].member, last) > 0 })
}

func (c *changes[T]) applyRun(members iter.Seq[T], run []change[T]) iter.Seq[T] {
	return func(yield func(T) bool) {
		rest := run
		for member := range members {
			isChanged := false
			for len(rest) > 0 && c.compare(rest[0].member, member) <= 0 {
				if rest[0].added && !yield(rest[0].member) {
					return
				}
				isChanged = rest[0].member == member
				rest = rest[1:]
			}
			if !isChanged && !yield(member) {
				return
			}
		}
		for _, next := range rest {
			if next.added && !yield(next.member) {
				return
			}
		}
	}
}
