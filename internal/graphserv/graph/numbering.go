package graph

import (
	"context"
	"math/bits"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// denseSpread is how many possible ids there may be for each arc if they are to be
// numbered with a bitset, which then takes less memory than the arcs do.
const denseSpread = 32

// renumbering replaces the ids in arcs by their nodes.
type renumbering func([]arc.Arc)

// numberNodes returns the ids in a list, which must not be empty, in order.
func numberNodes(ctx context.Context, list *List) (*sequence, renumbering, error) {
	span := arc.Range{First: arc.MaxID}
	err := list.eachChunk(ctx, func(chunk []arc.Arc) {
		first, last := span.First, span.Last
		for _, a := range chunk {
			first, last = min(first, a.Parent, a.Child), max(last, a.Parent, a.Child)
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

func numberDense(ctx context.Context, list *List, span arc.Range) (*sequence, renumbering, error) {
	used := make(bitset, (span.Last-span.First)/64+1)
	err := list.eachChunk(ctx, func(chunk []arc.Arc) {
		for _, a := range chunk {
			used.add(a.Parent - span.First)
			used.add(a.Child - span.First)
		}
	})
	if err != nil {
		return nil, nil, err
	}
	ranks := used.ranked()
	ids := newSequenceBuilder(ranks.len)
	for offset := range used.all() {
		ids.add(uint64(span.First + offset))
	}
	return ids.finish(), func(chunk []arc.Arc) {
		for i, a := range chunk {
			chunk[i] = arc.Arc{Parent: ranks.rank(a.Parent - span.First), Child: ranks.rank(a.Child - span.First)}
		}
	}, nil
}

func numberSparse(ctx context.Context, list *List, span arc.Range) (*sequence, renumbering, error) {
	sorted, err := distinctIDs(ctx, list)
	if err != nil {
		return nil, nil, err
	}
	// The leading bits of an id pick a bucket, which holds about one id if they are spread evenly.
	shift := max(bits.Len32(span.Last-span.First)-bits.Len(uint(len(sorted))), 0)
	buckets := make([]uint32, (span.Last-span.First)>>shift+2)
	ids := newSequenceBuilder(len(sorted))
	for _, id := range sorted {
		buckets[(id-span.First)>>shift]++
		ids.add(uint64(id))
	}
	countsToStarts(buckets)
	rank := func(id uint32) uint32 {
		bucket := (id - span.First) >> shift
		i, _ := slices.BinarySearch(sorted[buckets[bucket]:buckets[bucket+1]], id)
		return buckets[bucket] + uint32(i)
	}
	return ids.finish(), func(chunk []arc.Arc) {
		for i, a := range chunk {
			chunk[i] = arc.Arc{Parent: rank(a.Parent), Child: rank(a.Child)}
		}
	}, nil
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
	if err == nil {
		err = radixSort(ids, ctx.Err)
	}
	return slices.Compact(ids), err
}
