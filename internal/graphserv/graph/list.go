package graph

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	// chunkLen is the greatest number of arcs in one chunk of a List.
	chunkLen = 1 << 16
	// slabChunks is the greatest number of chunks allocated at once.
	slabChunks = 32
)

// List collects arcs in any order, repeats included. It grows without copying.
// The zero value is empty. Functions that take a List use it up.
type List struct {
	full     [][]arc.Arc
	last     []arc.Arc
	slab     []arc.Arc // room for the next chunks
	fullArcs int       // the number of arcs in full
}

// ListOf returns a list that holds a copy of the arcs.
func ListOf(arcs ...arc.Arc) *List {
	list := &List{}
	for _, a := range arcs {
		list.Add(a)
	}
	return list
}

// Add appends an arc.
func (l *List) Add(a arc.Arc) {
	if len(l.last) == cap(l.last) {
		l.grow()
	}
	l.last = append(l.last, a)
}

// grow starts a new chunk. Chunks and slabs get larger with the list, so that a short list takes little memory.
func (l *List) grow() {
	l.full = l.Chunks()
	l.fullArcs = l.Len()
	size := min(max(l.fullArcs, 16), chunkLen)
	if len(l.slab) < size {
		chunks := min(1+l.fullArcs/(4*chunkLen), slabChunks)
		l.slab = hugepage.Populated(make([]arc.Arc, size*chunks))
	}
	l.last = l.slab[:0:size]
	l.slab = l.slab[size:]
}

// Len returns the number of arcs added.
func (l *List) Len() int { return l.fullArcs + len(l.last) }

// Chunks returns the arcs in the order added. The memory remains the list's.
func (l *List) Chunks() [][]arc.Arc {
	if len(l.last) == 0 {
		return l.full
	}
	return append(l.full, l.last)
}

// eachChunk calls visit on each chunk until ctx ends.
func (l *List) eachChunk(ctx context.Context, visit func([]arc.Arc)) error {
	for _, chunk := range l.Chunks() {
		if err := ctx.Err(); err != nil {
			return err
		}
		visit(chunk)
	}
	return nil
}

// normalized empties the list, and returns its distinct arcs ordered by child, then parent.
func (l *List) normalized(ctx context.Context) ([]arc.Arc, error) {
	keys := make([]uint64, 0, l.Len())
	err := l.eachChunk(ctx, func(chunk []arc.Arc) {
		for _, a := range chunk {
			keys = append(keys, uint64(a.Child)<<32|uint64(a.Parent))
		}
	})
	*l = List{}
	if err != nil {
		return nil, err
	}
	if err := radixSort(keys, ctx.Err); err != nil {
		return nil, err
	}
	keys = slices.Compact(keys)
	arcs := make([]arc.Arc, len(keys))
	for i, key := range keys {
		arcs[i] = arc.Arc{Parent: uint32(key), Child: uint32(key >> 32)}
	}
	return arcs, nil
}

// checkSometimes returns the context's error, but looks only at every few thousandth step.
func checkSometimes(ctx context.Context, step int) error {
	if step%4096 != 0 {
		return nil
	}
	return parallel.Yield(ctx)
}
