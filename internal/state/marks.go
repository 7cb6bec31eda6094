package state

import (
	"encoding/binary"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// MarkKind is what the scan must do about a page, even if the index has it right.
type MarkKind byte

// The values are stored.
const (
	// LookAgain is for a page whose arcs may stem from a state of the wiki that the index has never held:
	// its own or a parent's. The mark lasts for two scans, since between those each parent is scanned too.
	LookAgain MarkKind = 'd'
	// LookAtMembers is for a category that came, went or was renamed. The mark lasts for one scan.
	LookAtMembers MarkKind = 'c'
)

// markValue is not empty if the mark outlasts the first scan that meets it.
func markValue(kind MarkKind) []byte {
	if kind == LookAgain {
		return []byte{1}
	}
	return nil
}

func (t *Txn) markKey(kind MarkKind, page uint32) []byte {
	return binary.BigEndian.AppendUint32(t.key.in(markSpace, byte(kind)), page)
}

// Mark marks a page for the scan.
func (t *Txn) Mark(kind MarkKind, page uint32) {
	t.check(t.batch.Set(t.markKey(kind, page), markValue(kind), nil))
}

// MarkAhead gives pages the mark [LookAgain] durably now, whether or not the transaction is committed.
func (t *Txn) MarkAhead(pages []uint32) {
	batch := t.store.db.NewBatch()
	for _, page := range pages {
		t.check(batch.Set(t.markKey(LookAgain, page), markValue(LookAgain), nil))
	}
	t.store.commit(batch)
}

// LastOfMarks returns the end of the longest start of a range that has at most limit marks of a kind.
func (t *Txn) LastOfMarks(kind MarkKind, r arc.Range, limit int) (last uint32) {
	last = r.Last
	t.scanFrom(t.key.in(markSpace, byte(kind)), r.First, func(page uint32, _ []byte) bool {
		limit--
		if limit == 0 {
			last = min(page, last)
		}
		return page < last
	})
	return last
}

// TakeMarks returns the pages in a range that have a kind of mark, and ages their marks.
func (t *Txn) TakeMarks(kind MarkKind, r arc.Range) (pages []uint32) {
	var lasts []bool
	t.scanFrom(t.key.in(markSpace, byte(kind)), r.First, func(page uint32, value []byte) bool {
		if page <= r.Last {
			pages = append(pages, page)
			lasts = append(lasts, len(value) > 0)
		}
		return page < r.Last
	})
	for i, page := range pages {
		if lasts[i] {
			t.check(t.batch.Set(t.markKey(kind, page), nil, nil))
		} else {
			t.check(t.batch.Delete(t.markKey(kind, page), nil))
		}
	}
	return pages
}
