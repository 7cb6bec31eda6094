package graph

import (
	"context"
	"math/bits"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/hugepage"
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
// arcs. It first passes each chunk to prepare, after which all children must be below childLimit.
func packByChild(ctx context.Context, list *List, childLimit int, prepare func([]arc.Arc)) (*adjacency, int, error) {
	buckets, err := partition(ctx, list, childLimit, prepare)
	if err != nil {
		return nil, 0, err
	}
	p := newPacker(childLimit, list.Len(), 0)

	// One core sorts the next bucket while another packs this one. Two tables go round between them.
	free := make(chan *table, 2)
	sorted := make(chan *table, 2)
	free <- &table{}
	free <- &table{}
	var sorter errgroup.Group
	sorter.Go(func() error {
		defer close(sorted)
		for bucket := range buckets.count {
			t := <-free
			if err := buckets.gather(ctx, bucket, t); err != nil {
				return err
			}
			sorted <- t
		}
		return nil
	})
	for t := range sorted {
		p.pack(t)
		free <- t
	}
	if err := sorter.Wait(); err != nil {
		return nil, 0, err
	}
	return p.finish(), p.distinct, nil
}

// buckets is a list whose chunks are each ordered by bucket.
type buckets struct {
	chunks [][]arc.Arc
	starts []uint32 // for each bucket and then for the end, its place in each chunk
	count  int
	shift  uint // turns a child into its bucket

	scratch []arc.Arc
}

// partition orders each chunk of the list by bucket, with a counting sort.
func partition(ctx context.Context, list *List, childLimit int, prepare func([]arc.Arc)) (*buckets, error) {
	wanted := min(list.Len()/bucketLen+1, maxBuckets)
	lastChild := childLimit - 1
	shift := uint(bits.Len(uint(lastChild / wanted)))
	b := &buckets{chunks: list.Chunks(), count: lastChild>>shift + 1, shift: shift}
	b.starts = make([]uint32, (b.count+1)*len(b.chunks))

	next := make([]uint32, b.count+1) // for each bucket, first its size and then where its next arc goes
	for chunkIndex, chunk := range b.chunks {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		prepare(chunk)
		clear(next)
		// A step down to a lower bucket sets the top bit of steps. This finds a chunk in order without a branch.
		var steps, previous uint32
		for _, a := range chunk {
			bucket := a.Child >> (shift % 32) // The remainder tells the compiler that the shift is in range.
			next[bucket]++
			steps |= bucket - previous
			previous = bucket
		}
		countsToStarts(next)
		for bucket, start := range next {
			b.starts[bucket*len(b.chunks)+chunkIndex] = start
		}
		isInOrder := int32(steps) >= 0
		if isInOrder {
			continue
		}
		b.scratch = append(b.scratch[:0], chunk...)
		for _, a := range b.scratch {
			place := &next[a.Child>>(shift%32)]
			chunk[*place] = a
			*place++
		}
	}
	return b, nil
}

// part returns the arcs of a bucket that lie in one chunk.
func (b *buckets) part(bucket, chunk int) []arc.Arc {
	at := bucket*len(b.chunks) + chunk
	start, end := b.starts[at], b.starts[at+len(b.chunks)]
	return b.chunks[chunk][start:end]
}

// table is a bucket unpacked: it has a row of parents for each child.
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
	t.fill(arcs, uint32(bucket)<<b.shift, 1<<b.shift)
	return t.normalize(ctx)
}

// fill groups the arcs into so many rows, with a counting sort. It reuses the table's memory.
func (t *table) fill(arcs []arc.Arc, first uint32, rows int) {
	ends := slices.Grow(t.ends[:0], rows)[:rows]
	clear(ends)
	for _, a := range arcs {
		ends[a.Child-first]++
	}
	// Each row's end is at its start for now, and moves on as the row fills.
	countsToStarts(ends)
	values := reserve(t.values[:0], len(arcs))[:len(arcs)]
	for _, a := range arcs {
		end := &ends[a.Child-first]
		values[*end] = a.Parent
		*end++
	}
	*t = table{first: first, ends: ends, values: values, listed: len(arcs)}
}

// normalize sorts each row, drops its repeats, and works out the packed size.
func (t *table) normalize(ctx context.Context) error {
	ends, values := t.ends, t.values
	stopped := ctx.Err
	size := 0
	var start, kept uint32
	for i, end := range ends {
		row := values[start:end]
		if len(row) > 0 {
			if err := radixSort(row, stopped); err != nil {
				return err
			}
			row = slices.Compact(row)
			if kept != start {
				copy(values[kept:], row)
			}
			size += gapsSize(values[kept:][:len(row)])
			kept += uint32(len(row))
		}
		ends[i] = kept
		start = end
	}
	t.values = values[:kept]
	t.size = size
	return nil
}

// packer joins tables to an adjacency.
type packer struct {
	sources bitset.Set
	starts  *sequenceBuilder
	lists   []byte

	arcsDone, arcsLeft int // with repeats
	distinct           int
}

// newPacker takes arcs whose sources are below a limit, and begins with room for so many bytes.
func newPacker(sourceLimit, arcs, room int) *packer {
	return &packer{
		sources:  bitset.New(sourceLimit),
		starts:   newSequenceBuilder(sourceLimit),
		lists:    hugepage.Populated(make([]byte, 0, room)),
		arcsLeft: arcs,
	}
}

// pack appends a table's rows as gap lists.
func (p *packer) pack(t *table) {
	p.arcsDone += t.listed
	p.arcsLeft -= t.listed
	p.distinct += len(t.values)

	at := len(p.lists)
	p.growTo(at + t.size)
	start := uint32(0)
	for i, end := range t.ends {
		if end > start {
			p.sources.Add(t.first + uint32(i))
			p.starts.add(uint64(at))
			at += putGaps(p.lists[at:cap(p.lists)], t.values[start:end])
		}
		start = end
	}
}

// growTo lengthens the lists to size, with groupOverrun bytes of capacity to spare.
func (p *packer) growTo(size int) {
	if size+groupOverrun > cap(p.lists) {
		// The arcs to come are taken to be like those so far, so that the lists rarely move.
		bytesPerArc := min(float64(size)/float64(max(p.arcsDone, 1)), 4)
		expected := int(1.02 * bytesPerArc * float64(p.arcsLeft))
		leastGrowth := min(size/20, 4*p.arcsLeft)
		larger := hugepage.Populated(make([]byte, 0, size+max(expected, leastGrowth)+groupOverrun))
		p.lists = append(larger, p.lists...)
	}
	p.lists = p.lists[:size]
}

func (p *packer) finish() *adjacency {
	p.starts.add(uint64(len(p.lists)))
	lists := trimmed(p.lists[:len(p.lists)+groupOverrun])
	return &adjacency{sources: ranked(p.sources), starts: p.starts.finish(), lists: lists}
}
