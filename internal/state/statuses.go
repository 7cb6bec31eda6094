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

// The sizes of a stored page, and of the hash that follows a category.
const (
	statusSize = 2 + 4
	hashSize   = 8
)

// scanBlocks visits the blocks that reach into a range, until visit returns false. The pages last for the call.
func (t *Txn) scanBlocks(r arc.Range, visit func(block uint32, pages []wiki.Status) bool) {
	var pages []wiki.Status
	t.scanFrom(t.key.in(statusSpace, blockTag), r.First>>blockBits, func(block uint32, value []byte) bool {
		if block > r.Last>>blockBits {
			return false
		}
		var whole bool
		pages, whole = decodeBlock(pages[:0], block, value)
		if !whole {
			t.damaged("copy of the page table")
			return false
		}
		return visit(block, pages)
	})
}

func (t *Txn) blockKey(block uint32) []byte {
	return binary.BigEndian.AppendUint32(t.key.in(statusSpace, blockTag), block)
}

// Statuses returns the copy's pages in a range, by ascending id. It stops soon after limit pages,
// and returns the last id that it has covered.
func (t *Txn) Statuses(r arc.Range, limit int) (pages []wiki.Status, last uint32) {
	last = r.Last
	t.scanBlocks(r, func(block uint32, inBlock []wiki.Status) bool {
		if len(pages) >= limit {
			last = block<<blockBits - 1
			return false
		}
		pages = append(pages, inBlock...)
		return true
	})
	return slices.DeleteFunc(pages, func(p wiki.Status) bool { return !r.Contains(p.ID) }), last
}

// DropStatuses empties the copy, and forgets the marks.
func (t *Txn) DropStatuses() { t.drop(statusSpace) }

// KeepTracked drops the arcs whose child is not tracked in the copy, and counts the copy's pages
// in the range. The arcs must be normalized and lead into that range.
func (t *Txn) KeepTracked(arcs []arc.Arc, r arc.Range) (kept []arc.Arc, pages int) {
	kept = arcs[:0]
	t.scanBlocks(r, func(_ uint32, inBlock []wiki.Status) bool {
		for _, page := range inBlock {
			if r.Contains(page.ID) {
				pages++
			}
			for len(arcs) > 0 && arcs[0].Child <= page.ID {
				if arcs[0].Child == page.ID && page.Tracked {
					kept = append(kept, arcs[0])
				}
				arcs = arcs[1:]
			}
		}
		return true
	})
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
	var value []byte
	var block uint32
	put := func() {
		if len(value) > 0 {
			t.check(t.batch.Set(t.blockKey(block), value, nil))
			delete(emptied, block)
		}
	}
	for _, part := range [][]wiki.Status{before, pages, after} {
		for _, p := range part {
			if p.ID>>blockBits != block {
				put()
				block = p.ID >> blockBits
				value = value[:0]
			}
			value = appendStatus(value, p)
		}
	}
	put()
	for block := range emptied {
		t.check(t.batch.Delete(t.blockKey(block), nil))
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
	value = binary.BigEndian.AppendUint16(value, head)
	value = binary.BigEndian.AppendUint32(value, uint32(p.Linked))
	if p.Category != 0 {
		value = binary.BigEndian.AppendUint64(value, p.Category)
	}
	return value
}

func decodeBlock(pages []wiki.Status, block uint32, value []byte) ([]wiki.Status, bool) {
	pages = slices.Grow(pages, len(value)/statusSize)
	for len(value) >= statusSize {
		head := binary.BigEndian.Uint16(value)
		p := wiki.Status{
			ID:      block<<blockBits | uint32(head&placeMask),
			Linked:  wiki.Time(binary.BigEndian.Uint32(value[2:])),
			Tracked: head&trackedFlag != 0,
		}
		value = value[statusSize:]
		if head&categoryFlag != 0 {
			if len(value) < hashSize {
				return pages, false
			}
			p.Category = binary.BigEndian.Uint64(value)
			value = value[hashSize:]
		}
		pages = append(pages, p)
	}
	return pages, len(value) == 0
}
