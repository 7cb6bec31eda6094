package graph

import (
	"context"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// A list of arcs takes nearly twice the memory of their graph. Arcs that come in order need none: they are read once
// to number the nodes and again to pack the predecessors, and those are then turned around for the successors.

// Stream gives arcs in chunks, and the same ones each time that it is called. Visit may change a chunk, but not keep it.
type Stream func(visit func([]arc.Arc)) error

// strayShare is the share of all arcs that may be out of order, such as those that an import has sent twice.
const strayShare = 16

// BuildFrom returns the graph of a stream of about count arcs, with an empty overlay. They may come in any order,
// but take far less memory in that of [arc.Compare].
func BuildFrom(ctx context.Context, count int, stream Stream) (*Graph, error) {
	return buildFrom(ctx, count, stream, [2]int{})
}

// buildFrom begins with room for so many bytes of lists in each direction.
func buildFrom(ctx context.Context, count int, stream Stream, room [2]int) (*Graph, error) {
	if count > MaxArcs {
		return nil, ErrTooLarge
	}
	s := survey{order: newOrderCheck(count), mostStrays: count / strayShare}
	if err := stream(s.add); err != nil {
		return nil, err
	}
	if s.arcs == 0 || s.strays.Len() > s.mostStrays {
		return buildFromList(ctx, stream)
	}
	g, err := s.build(ctx, stream, newOrderCheck(count), room)
	if err != nil {
		return nil, err
	}
	missing, err := g.PlanAdd(ctx, &s.strays)
	if err != nil || missing.Len() == 0 {
		return g, err
	}
	return g.Union(ctx, ListOf(missing.Add...))
}

func buildFromList(ctx context.Context, stream Stream) (*Graph, error) {
	list := &List{}
	err := stream(func(chunk []arc.Arc) {
		for _, a := range chunk {
			list.Add(a)
		}
	})
	if err != nil {
		return nil, err
	}
	return Build(ctx, list)
}

// orderCheck passes the arcs that come after all that it has passed, unless their ids are too great for a bitset.
type orderCheck struct {
	greatestID uint32
	// last has the child of the last arc in its upper half, and the parent in its lower.
	last uint64
}

func newOrderCheck(count int) orderCheck {
	return orderCheck{greatestID: uint32(min(uint64(count)*denseSpread, arc.MaxID-1))}
}

func (c *orderCheck) passes(a arc.Arc) bool {
	key := uint64(a.Child)<<32 | uint64(a.Parent)
	if key <= c.last || max(a.Child, a.Parent) > c.greatestID {
		return false
	}
	c.last = key
	return true
}

// survey is the first reading of a stream.
type survey struct {
	order orderCheck
	// arcs counts those that pass the check. The sets have their ids, and are equally long.
	arcs              int
	children, parents bitset.Set
	// strays are the other arcs, up to one more than mostStrays.
	strays     List
	mostStrays int
}

func (s *survey) add(chunk []arc.Arc) {
	passed := chunk[:0]
	var greatest uint32
	for _, a := range chunk {
		if s.order.passes(a) {
			passed = append(passed, a)
			greatest = max(greatest, a.Parent, a.Child)
		} else if s.strays.Len() <= s.mostStrays {
			s.strays.Add(a)
		}
	}
	if words := int(greatest/64) + 1; words > len(s.children) {
		s.children = lengthened(s.children, words)
		s.parents = lengthened(s.parents, words)
	}
	for _, a := range passed {
		s.children.Add(a.Child)
		s.parents.Add(a.Parent)
	}
	s.arcs += len(passed)
}

// lengthened returns the set with so many words.
func lengthened(set bitset.Set, words int) bitset.Set {
	if words > cap(set) {
		set = append(hugepage.Populated(make([]uint64, 0, words+words/2)), set...)
	}
	return set[:words]
}

// build returns the graph of the arcs that have passed. The check must be as the survey's was at first.
func (s *survey) build(ctx context.Context, stream Stream, order orderCheck, room [2]int) (*Graph, error) {
	used := s.children
	for i, word := range s.parents {
		used[i] |= word
	}
	nodes := ranked(used)
	parents := ranked(s.parents)
	ids := newSequenceBuilder(nodes.len)
	for id := range nodes.All() {
		ids.add(uint64(id))
	}
	isParent := bitset.New(nodes.len)
	for id := range parents.All() {
		isParent.Add(nodes.rank(id))
	}

	rows := rowPacker{packer: newPacker(nodes.len, s.arcs, room[Predecessors])}
	sizes := hugepage.Populated(make([]uint32, parents.len))
	err := stream(func(chunk []arc.Arc) {
		passed := chunk[:0]
		for _, a := range chunk {
			if order.passes(a) {
				passed = append(passed, a)
			}
		}
		// In short loops of their own, the look-ups wait for the memory together.
		for i, a := range passed {
			passed[i] = arc.Arc{Parent: parents.rank(a.Parent), Child: nodes.rank(a.Child)}
		}
		for _, a := range passed {
			sizes[a.Parent]++
		}
		rows.add(passed)
	})
	if err != nil {
		return nil, err
	}
	predecessors := rows.finish()
	successors, err := turnAround(ctx, predecessors, sizes, newPacker(parents.len, s.arcs, room[Successors]))
	if err != nil {
		return nil, err
	}
	successors.sources = ranked(isParent)
	predecessors.targets = successors.sources.members()
	return fromBase(ids.finish(), successors, predecessors, s.arcs), nil
}

// rowPacker packs arcs that come in order, as the lists of their children.
type rowPacker struct {
	*packer
	// table has the rows that are not packed yet. The last one may still grow.
	table table
}

func (r *rowPacker) add(arcs []arc.Arc) {
	t := &r.table
	for _, a := range arcs {
		for int(a.Child-t.first) >= len(t.ends) {
			if len(t.values) >= bucketLen {
				r.flush()
			}
			t.ends = append(t.ends, uint32(len(t.values)))
		}
		t.values = append(t.values, a.Parent)
		t.ends[len(t.ends)-1]++
	}
}

func (r *rowPacker) flush() {
	t := &r.table
	t.measure()
	r.pack(t)
	*t = table{first: t.first + uint32(len(t.ends)), ends: t.ends[:0], values: t.values[:0]}
}

func (r *rowPacker) finish() *adjacency {
	r.flush()
	return r.packer.finish()
}

// measure completes a table whose rows are sorted and without repeats.
func (t *table) measure() {
	t.listed = len(t.values)
	t.size = 0
	start := uint32(0)
	for _, end := range t.ends {
		t.size += gapsSize(t.values[start:end])
		start = end
	}
}
