package spool

import (
	"cmp"
	"container/heap"
	"context"
	"slices"
)

// runBlocks is how many blocks are sorted in memory at a time.
const runBlocks = 512

// sort is a merge sort on the disk: it writes sorted runs to a second file, and merges them into a third.
func (s *Spool) sort(ctx context.Context, runBlocks int) error {
	runs, err := New(s.dir)
	if err != nil {
		return err
	}
	defer runs.Close()
	var cursors byID
	for blocks := range slices.Chunk(s.blocks, runBlocks) {
		if err := ctx.Err(); err != nil {
			return err
		}
		start := len(runs.blocks)
		if err := runs.addSorted(s.cursor(blocks)); err != nil {
			return err
		}
		cursors = append(cursors, runs.cursor(runs.blocks[start:]))
	}

	sorted, err := New(s.dir)
	if err != nil {
		return err
	}
	s.Close()
	*s = *sorted
	return s.merge(ctx, cursors)
}

// addSorted appends the records of a cursor in order, and ends the block.
func (s *Spool) addSorted(from *Cursor) error {
	type record struct{ id, start, end uint32 }
	var records []record
	var values []byte
	for ; from.Valid; from.Next() {
		start := uint32(len(values))
		values = append(values, from.Value...)
		records = append(records, record{id: from.ID, start: start, end: uint32(len(values))})
	}
	if from.Err != nil {
		return from.Err
	}
	slices.SortFunc(records, func(a, b record) int { return cmp.Compare(a.id, b.id) })
	for _, r := range records {
		if err := s.Add(r.id, values[r.start:r.end]); err != nil {
			return err
		}
	}
	return s.flush()
}

func (s *Spool) merge(ctx context.Context, cursors byID) error {
	heap.Init(&cursors)
	for len(cursors) > 0 {
		least := cursors[0]
		if err := cmp.Or(least.Err, ctx.Err()); err != nil {
			return err
		}
		if !least.Valid {
			heap.Pop(&cursors)
			continue
		}
		if err := s.Add(least.ID, least.Value); err != nil {
			return err
		}
		least.Next()
		heap.Fix(&cursors, 0)
	}
	return s.flush()
}

// byID is a heap of cursors.
type byID []*Cursor

func (h byID) Len() int           { return len(h) }
func (h byID) Less(i, j int) bool { return h[i].ID < h[j].ID }
func (h byID) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byID) Push(cursor any)   { *h = append(*h, cursor.(*Cursor)) }

func (h *byID) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
