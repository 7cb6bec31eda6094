package dump

import (
	"math/bits"

	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	idsPerGroup = 32
	// maxSpread is how many ids for each row the bitmap may span.
	maxSpread = 256
)

// targetTable has the rows of linktarget that name categories. Every link asks it, so it is a bitmap of the ids,
// which fits the processor's cache far better than a map.
type targetTable struct {
	// ids and titles are by row.
	ids    []uint64
	titles wiki.Texts

	groups []idGroup
	// rows has the row of each id in the bitmap, by ascending id. beyond has those of greater ids.
	rows   []uint32
	beyond map[uint64]uint32
}

// idGroup has a bit for each of some ids, and counts the ids in the groups before it.
type idGroup struct {
	present, before uint32
}

// finish makes the rows ready to be found.
func (t *targetTable) finish() {
	t.beyond = map[uint64]uint32{}
	var end uint64
	for _, id := range t.ids {
		if id < maxSpread*uint64(len(t.ids)) {
			end = max(end, id+1)
		}
	}
	t.groups = make([]idGroup, end/idsPerGroup+1)
	for row, id := range t.ids {
		if t.isInBitmap(id) {
			t.groups[id/idsPerGroup].present |= 1 << (id % idsPerGroup)
		} else {
			t.beyond[id] = uint32(row)
		}
	}
	var count uint32
	for i := range t.groups {
		t.groups[i].before = count
		count += uint32(bits.OnesCount32(t.groups[i].present))
	}
	t.rows = make([]uint32, count)
	for row, id := range t.ids {
		if t.isInBitmap(id) {
			t.rows[t.rank(id)] = uint32(row)
		}
	}
	t.ids = nil
}

func (t *targetTable) isInBitmap(id uint64) bool { return id/idsPerGroup < uint64(len(t.groups)) }

// rank counts the smaller ids in the bitmap.
func (t *targetTable) rank(id uint64) uint32 {
	group := t.groups[id/idsPerGroup]
	smaller := uint32(1)<<(id%idsPerGroup) - 1
	return group.before + uint32(bits.OnesCount32(group.present&smaller))
}

// find returns the row of an id, or noCategory.
func (t *targetTable) find(id uint64) uint32 {
	if t.isInBitmap(id) && t.groups[id/idsPerGroup].present&(1<<(id%idsPerGroup)) != 0 {
		return t.rows[t.rank(id)]
	}
	if row, isBeyond := t.beyond[id]; isBeyond {
		return row
	}
	return noCategory
}
