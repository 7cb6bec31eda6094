package graph

import (
	"context"
	"math/bits"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Arcs are grouped by child in two steps, each within the processor's cache and without a second
// copy of the list. First each chunk is ordered by bucket, a bucket being a range of children.
// Then each bucket is gathered from all chunks, sorted and packed.
const (
	bucketLen  = 1 << 15 // the number of arcs aimed at
	maxBuckets = 1 << 10
)

// packByChild returns the adjacency that lists each child's parents, and the number of distinct
// arcs. It first passes each chunk to prepare, after which all children must be below children.
func packByChild(ctx context.Context, list *List, children int, prepare func([]arc.Arc)) (*adjacency, int, error) {
	b, err := partition(ctx, list, children, prepare)
	if err != nil {
		return nil, 0, err
	}
	p := packer{sources: newBitset(children), starts: newSequenceBuilder(children), arcsLeft: list.Len()}

	// One core sorts the next bucket while another packs this one.
	empty, sorted := make(chan *table, 2), make(chan *table, 2)
	empty <- &table{}
	empty <- &table{}
	var sorter errgroup.Group
	sorter.Go(func() error {
		defer close(sorted)
		for bucket := range b.count {
			t := <-empty
			if err := b.gather(ctx, bucket, t); err != nil {
				return err
			}
			sorted <- t
		}
		return nil
	})
	for t := range sorted {
		p.pack(t)
		empty <- t
	}
	if err := sorter.Wait(); err != nil {
		return nil, 0, err
	}
	p.starts.add(uint64(len(p.lists)))
	lists := trimmed(p.lists[:len(p.lists)+groupReach])
	return &adjacency{sources: p.sources.ranked(), starts: p.starts.finish(), lists: lists}, p.distinct, nil
}

// buckets is a list whose chunks are each ordered by bucket.
type buckets struct {
	chunks [][]arc.Arc
	starts []uint32 // for each bucket and then for the end, its place in each chunk
	count  int
	shift  uint // turns a child into its bucket

	scratch []arc.Arc
}

func partition(ctx context.Context, list *List, children int, prepare func([]arc.Arc)) (*buckets, error) {
	shift := uint(bits.Len(uint((children - 1) / min(list.Len()/bucketLen+1, maxBuckets))))
	b := &buckets{chunks: list.Chunks(), count: (children-1)>>shift + 1, shift: shift}
	b.starts = make([]uint32, (b.count+1)*len(b.chunks))
	next := make([]uint32, b.count+1)
	for c, chunk := range b.chunks {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		prepare(chunk)
		clear(next)
		descents, previous := uint32(0), uint32(0)
		for _, a := range chunk {
			bucket := a.Child >> (shift % 32)
			next[bucket]++
			descents, previous = descents|(bucket-previous), bucket
		}
		countsToStarts(next)
		for bucket, start := range next {
			b.starts[bucket*len(b.chunks)+c] = start
		}
		if int32(descents) < 0 {
			b.scratch = append(b.scratch[:0], chunk...)
			for _, a := range b.scratch {
				place := &next[a.Child>>(shift%32)]
				chunk[*place] = a
				*place++
			}
		}
	}
	return b, nil
}

func (b *buckets) part(bucket, chunk int) []arc.Arc {
	at := bucket*len(b.chunks) + chunk
	return b.chunks[chunk][b.starts[at]:b.starts[at+len(b.chunks)]]
}

// table is the parents of a bucket's children, unpacked.
type table struct {
	first  uint32   // the child of the first row
	ends   []uint32 // of each row in values
	values []uint32
	listed int // arcs, with repeats
	size   int // in bytes, once packed
}

// gather fills t with the bucket's rows, sorted and without repeats.
func (b *buckets) gather(ctx context.Context, bucket int, t *table) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	// Copying lets the processor fetch many short parts at once.
	arcs := b.scratch[:0]
	for chunk := range b.chunks {
		arcs = append(arcs, b.part(bucket, chunk)...)
	}
	b.scratch = arcs
	first, ends := uint32(bucket)<<b.shift, slices.Grow(t.ends[:0], 1<<b.shift)[:1<<b.shift]
	clear(ends)
	for _, a := range arcs {
		ends[a.Child-first]++
	}
	countsToStarts(ends)
	values := reserve(t.values[:0], len(arcs))[:len(arcs)]
	for _, a := range arcs {
		end := &ends[a.Child-first]
		values[*end] = a.Parent
		*end++
	}

	start, kept, size, stopped := uint32(0), uint32(0), 0, ctx.Err
	for i, end := range ends {
		if row := values[start:end]; len(row) > 0 {
			if err := radixSort(row, stopped); err != nil {
				return err
			}
			if row = slices.Compact(row); kept != start {
				copy(values[kept:], row)
			}
			size += gapsSize(values[kept:][:len(row)])
			kept += uint32(len(row))
		}
		start, ends[i] = end, kept
	}
	*t = table{first: first, ends: ends, values: values[:kept], listed: len(arcs), size: size}
	return nil
}

// packer joins tables to an adjacency.
type packer struct {
	sources bitset
	starts  *sequenceBuilder
	lists   []byte

	arcsDone, arcsLeft int // with repeats
	distinct           int
}

func (p *packer) pack(t *table) {
	p.arcsDone, p.arcsLeft, p.distinct = p.arcsDone+t.listed, p.arcsLeft-t.listed, p.distinct+len(t.values)
	at, size := len(p.lists), len(p.lists)+t.size
	if size+groupReach > cap(p.lists) {
		// The arcs to come are taken to be like those so far, so that the lists rarely move.
		perArc := min(float64(size)/float64(max(p.arcsDone, 1)), 4)
		toCome := max(int(1.02*perArc*float64(p.arcsLeft)), min(size/20, 4*p.arcsLeft))
		p.lists = append(populated(make([]byte, 0, size+toCome+groupReach)), p.lists...)
	}
	p.lists = p.lists[:size]
	start := uint32(0)
	for i, end := range t.ends {
		if end > start {
			p.sources.add(t.first + uint32(i))
			p.starts.add(uint64(at))
			at += putGaps(p.lists[at:cap(p.lists)], t.values[start:end])
		}
		start = end
	}
}
