package graph

import (
	"context"
	"math/bits"
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// denseSpread is how many possible ids there may be for each arc if they are to be
// numbered with a bitset, which then takes less memory than the arcs do.
const denseSpread = 32

// renumbering replaces the ids in arcs by their nodes.
type renumbering func([]arc.Arc)

// numberNodes returns the distinct ids of a list, which must not be empty, in order. An id's place there is its node.
func numberNodes(ctx context.Context, list *List) (*sequence, renumbering, error) {
	span := arc.Range{First: arc.MaxID}
	err := list.eachChunk(ctx, func(chunk []arc.Arc) {
		first, last := span.First, span.Last // Local copies stay in registers.
		for _, a := range chunk {
			first = min(first, a.Parent, a.Child)
			last = max(last, a.Parent, a.Child)
		}
		span = arc.Range{First: first, Last: last}
	})
	if err != nil {
		return nil, nil, err
	}
	if int((span.Last-span.First)/denseSpread) <= list.Len() {
		return numberDense(ctx, list, span)
	}
	return numberSparse(ctx, list, span)
}

// numberDense marks the ids in a bitset, in which an id's rank is its node.
func numberDense(ctx context.Context, list *List, span arc.Range) (*sequence, renumbering, error) {
	used := make(bitset.Set, (span.Last-span.First)/64+1)
	err := list.eachChunk(ctx, func(chunk []arc.Arc) {
		for _, a := range chunk {
			used.Add(a.Parent - span.First)
			used.Add(a.Child - span.First)
		}
	})
	if err != nil {
		return nil, nil, err
	}
	ranks := ranked(used)
	ids := newSequenceBuilder(ranks.len)
	for offset := range used.All() {
		ids.add(uint64(span.First + offset))
	}
	renumber := func(chunk []arc.Arc) {
		for i, a := range chunk {
			chunk[i] = arc.Arc{Parent: ranks.rank(a.Parent - span.First), Child: ranks.rank(a.Child - span.First)}
		}
	}
	return ids.finish(), renumber, nil
}

// numberSparse sorts the ids, and finds an id's node by searching them.
func numberSparse(ctx context.Context, list *List, span arc.Range) (*sequence, renumbering, error) {
	sorted, err := distinctIDs(ctx, list)
	if err != nil {
		return nil, nil, err
	}
	// The leading bits of an id pick a bucket, which holds about one id if they are spread evenly.
	spanBits := bits.Len32(span.Last - span.First)
	bucketBits := bits.Len(uint(len(sorted)))
	shift := max(spanBits-bucketBits, 0)
	bucketStarts := make([]uint32, (span.Last-span.First)>>shift+2)
	ids := newSequenceBuilder(len(sorted))
	for _, id := range sorted {
		bucketStarts[(id-span.First)>>shift]++
		ids.add(uint64(id))
	}
	countsToStarts(bucketStarts)

	nodeOf := func(id uint32) uint32 {
		bucket := (id - span.First) >> shift
		start, end := bucketStarts[bucket], bucketStarts[bucket+1]
		i, _ := slices.BinarySearch(sorted[start:end], id)
		return start + uint32(i)
	}
	renumber := func(chunk []arc.Arc) {
		for i, a := range chunk {
			chunk[i] = arc.Arc{Parent: nodeOf(a.Parent), Child: nodeOf(a.Child)}
		}
	}
	return ids.finish(), renumber, nil
}

func distinctIDs(ctx context.Context, list *List) ([]uint32, error) {
	ids := make([]uint32, 0, 2*list.Len())
	err := list.eachChunk(ctx, func(chunk []arc.Arc) {
		for i, a := range chunk {
			ids = append(ids, a.Parent)
			if i == 0 || a.Child != chunk[i-1].Child {
				ids = append(ids, a.Child)
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if err := radixSort(ids, ctx.Err); err != nil {
		return nil, err
	}
	return slices.Compact(ids), nil
}
