package state

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// The copy of the page table is kept in blocks of ids. A page takes two bytes for its place in
// the block and its flags, four for Linked and, if it is a category, eight for its title's hash.
const (
	blockBits    = 12
	placeMask    = 1<<blockBits - 1
	trackedFlag  = 1 << 14
	categoryFlag = 1 << 15
)

// Statuses returns the copy's pages in a range, by ascending id. It stops soon after limit pages,
// and returns the last id that it has covered.
func (t *Txn) Statuses(r arc.Range, limit int) (pages []wiki.Status, last uint32) {
	start := binary.BigEndian.AppendUint32(nil, r.First>>blockBits)
	last = r.Last
	t.check(scan(t.batch, t.key.in(statusSpace, blockTag), start, func(key, value []byte) bool {
		block := binary.BigEndian.Uint32(key)
		if block > r.Last>>blockBits {
			return false
		}
		if len(pages) >= limit {
			last = block<<blockBits - 1
			return false
		}
		var ok bool
		if pages, ok = decodeBlock(pages, block, value); !ok {
			t.damaged("copy of the page table")
		}
		return ok
	}))
	return slices.DeleteFunc(pages, func(p wiki.Status) bool { return !r.Contains(p.ID) }), last
}

// DropStatuses empties the copy.
func (t *Txn) DropStatuses() { t.drop(statusSpace) }

// fresh is the value of a mark that no scan has met. The first scan empties it, and the second removes it.
var fresh = []byte{1}

// Doubt marks a page whose arcs may stem from a status that the copy has never held: its own or
// a parent's. The mark lasts for two scans, since between those each parent is scanned too.
func (t *Txn) Doubt(page uint32) { t.check(t.batch.Set(t.doubtKey(page), fresh, nil)) }

// DoubtAhead marks pages durably now, whether or not the transaction is committed.
func (t *Txn) DoubtAhead(pages []uint32) {
	batch := t.store.db.NewBatch()
	for _, page := range pages {
		t.check(batch.Set(t.doubtKey(page), fresh, nil))
	}
	t.store.commit(batch)
}

// LastOfDoubts returns the end of the longest start of a range that has at most limit marked pages.
func (t *Txn) LastOfDoubts(r arc.Range, limit int) (last uint32) {
	last = r.Last
	t.check(scan(t.batch, t.key.in(statusSpace, doubtTag), binary.BigEndian.AppendUint32(nil, r.First), func(key, _ []byte) bool {
		page := binary.BigEndian.Uint32(key)
		limit--
		if limit == 0 {
			last = min(page, last)
		}
		return page < last
	}))
	return last
}

// TakeDoubts returns the marked pages in a range, and ages their marks.
func (t *Txn) TakeDoubts(r arc.Range) (pages []uint32) {
	var isFresh []bool
	t.check(scan(t.batch, t.key.in(statusSpace, doubtTag), binary.BigEndian.AppendUint32(nil, r.First), func(key, value []byte) bool {
		page := binary.BigEndian.Uint32(key)
		if page <= r.Last {
			pages, isFresh = append(pages, page), append(isFresh, len(value) > 0)
		}
		return page < r.Last
	}))
	for i, page := range pages {
		if isFresh[i] {
			t.check(t.batch.Set(t.doubtKey(page), nil, nil))
		} else {
			t.check(t.batch.Delete(t.doubtKey(page), nil))
		}
	}
	return pages
}

func (t *Txn) doubtKey(page uint32) []byte {
	return binary.BigEndian.AppendUint32(t.key.in(statusSpace, doubtTag), page)
}

// KeepTracked drops the arcs whose child is not tracked in the copy, and counts the copy's pages
// in the range. The arcs must be normalized and lead into that range.
func (t *Txn) KeepTracked(arcs []arc.Arc, r arc.Range) (kept []arc.Arc, pages int) {
	kept = arcs[:0]
	var block []wiki.Status
	start := binary.BigEndian.AppendUint32(nil, r.First>>blockBits)
	t.check(scan(t.batch, t.key.in(statusSpace, blockTag), start, func(key, value []byte) (ok bool) {
		number := binary.BigEndian.Uint32(key)
		if number > r.Last>>blockBits {
			return false
		}
		if block, ok = decodeBlock(block[:0], number, value); !ok {
			t.damaged("copy of the page table")
		}
		for _, page := range block {
			if r.Contains(page.ID) {
				pages++
			}
			for ; len(arcs) > 0 && arcs[0].Child <= page.ID; arcs = arcs[1:] {
				if arcs[0].Child == page.ID && page.Tracked {
					kept = append(kept, arcs[0])
				}
			}
		}
		return ok
	}))
	return kept, pages
}

// SetStatuses makes pages, which must be ascending, the copy's only pages in a range.
func (t *Txn) SetStatuses(r arc.Range, pages []wiki.Status) {
	var before, after []wiki.Status
	emptied := map[uint32]bool{}
	old, _ := t.Statuses(arc.Range{First: r.First &^ placeMask, Last: r.Last | placeMask}, math.MaxInt)
	for _, p := range old {
		emptied[p.ID>>blockBits] = true
		if p.ID < r.First {
			before = append(before, p)
		} else if p.ID > r.Last {
			after = append(after, p)
		}
	}
	blockKey := func(block uint32) []byte {
		return binary.BigEndian.AppendUint32(t.key.in(statusSpace, blockTag), block)
	}
	var value []byte
	var block uint32
	put := func() {
		if len(value) > 0 {
			t.check(t.batch.Set(blockKey(block), value, nil))
			delete(emptied, block)
		}
	}
	for _, part := range [][]wiki.Status{before, pages, after} {
		for _, p := range part {
			if p.ID>>blockBits != block {
				put()
				block, value = p.ID>>blockBits, value[:0]
			}
			value = appendStatus(value, p)
		}
	}
	put()
	for block := range emptied {
		t.check(t.batch.Delete(blockKey(block), nil))
	}
}

func appendStatus(value []byte, p wiki.Status) []byte {
	head := uint16(p.ID & placeMask)
	if p.Tracked {
		head |= trackedFlag
	}
	if p.Category != 0 {
		head |= categoryFlag
	}
	value = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(value, head), uint32(p.Linked))
	if p.Category != 0 {
		value = binary.BigEndian.AppendUint64(value, p.Category)
	}
	return value
}

func decodeBlock(pages []wiki.Status, block uint32, value []byte) ([]wiki.Status, bool) {
	pages = slices.Grow(pages, len(value)/6)
	for len(value) >= 6 {
		head := binary.BigEndian.Uint16(value)
		p := wiki.Status{
			ID:      block<<blockBits | uint32(head&placeMask),
			Linked:  wiki.Time(binary.BigEndian.Uint32(value[2:])),
			Tracked: head&trackedFlag != 0,
		}
		if value = value[6:]; head&categoryFlag != 0 {
			if len(value) < 8 {
				return pages, false
			}
			p.Category, value = binary.BigEndian.Uint64(value), value[8:]
		}
		pages = append(pages, p)
	}
	return pages, len(value) == 0
}
