package state

import (
	"encoding/binary"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// newMark is the value of a mark that no scan has met. The first scan empties it, and the second removes it.
var newMark = []byte{1}

func (t *Txn) markKey(page uint32) []byte {
	return binary.BigEndian.AppendUint32(t.key.in(statusSpace, markTag), page)
}

// Mark has the scan look at a page whose arcs may stem from a status that the copy has never held: its own
// or a parent's. The mark lasts for two scans, since between those each parent is scanned too.
func (t *Txn) Mark(page uint32) { t.check(t.batch.Set(t.markKey(page), newMark, nil)) }

// MarkAhead marks pages durably now, whether or not the transaction is committed.
func (t *Txn) MarkAhead(pages []uint32) {
	batch := t.store.db.NewBatch()
	for _, page := range pages {
		t.check(batch.Set(t.markKey(page), newMark, nil))
	}
	t.store.commit(batch)
}

// LastOfMarks returns the end of the longest start of a range that has at most limit marked pages.
func (t *Txn) LastOfMarks(r arc.Range, limit int) (last uint32) {
	last = r.Last
	t.scanFrom(t.key.in(statusSpace, markTag), r.First, func(page uint32, _ []byte) bool {
		limit--
		if limit == 0 {
			last = min(page, last)
		}
		return page < last
	})
	return last
}

// TakeMarks returns the marked pages in a range, and ages their marks.
func (t *Txn) TakeMarks(r arc.Range) (pages []uint32) {
	var isNew []bool
	t.scanFrom(t.key.in(statusSpace, markTag), r.First, func(page uint32, value []byte) bool {
		if page <= r.Last {
			pages = append(pages, page)
			isNew = append(isNew, len(value) > 0)
		}
		return page < r.Last
	})
	for i, page := range pages {
		if isNew[i] {
			t.check(t.batch.Set(t.markKey(page), nil, nil))
		} else {
			t.check(t.batch.Delete(t.markKey(page), nil))
		}
	}
	return pages
}
