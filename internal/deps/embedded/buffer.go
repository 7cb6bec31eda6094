package embedded

import (
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// What a buffer spends on each record besides its value, and on each change to a set, with the room to grow.
const (
	bytesPerRecord = 44
	bytesPerChange = 40
)

// buffer holds the writes of many transactions, until a checkpoint hands them to Pebble in order.
// Pebble's own memtable takes several times as long for keys that come in no order.
// A buffer has next to no pointers, so it costs the collector little.
type buffer struct {
	heads, contents records
	edges           changes[store.Edge]
	entries         changes[store.Entry]
	// ids notes the contents that have come or gone. It only serves to list them, and is not stored.
	ids changes[store.ID]
	// journalBytes is the size of the journal's records that the buffer stands for.
	journalBytes int
}

func newBuffer() *buffer {
	return &buffer{
		heads:    records{spans: map[store.ID]span{}},
		contents: records{spans: map[store.ID]span{}},
		edges:    changes[store.Edge]{compare: store.CompareEdges},
		entries:  changes[store.Entry]{compare: compareAcrossQueues},
		ids:      changes[store.ID]{compare: store.CompareIDs},
	}
}

// records returns the heads or the contents.
func (b *buffer) records(prefix byte) *records {
	if prefix == headPrefix {
		return &b.heads
	}
	return &b.contents
}

// size is about the bytes of memory in use. Changes that undo each other take none,
// so the journal counts instead where it is larger.
func (b *buffer) size() int64 {
	changes := b.edges.len() + b.entries.len() + b.ids.len()
	memory := b.heads.size() + b.contents.size() + changes*bytesPerChange
	return int64(max(memory, b.journalBytes))
}

// reset empties the buffer, and keeps its memory for the next use.
func (b *buffer) reset() {
	b.heads.reset()
	b.contents.reset()
	b.edges.reset()
	b.entries.reset()
	b.ids.reset()
	b.journalBytes = 0
}

// records are the last values that were written for some ids. An empty value stands for a deletion.
type records struct {
	spans map[store.ID]span
	// values has the outdated ones too.
	values []byte
}

// span is the place of a value.
type span struct{ start, end uint32 }

func (r *records) put(id store.ID, value []byte) {
	start := len(r.values)
	r.values = append(r.values, value...)
	r.spans[id] = span{start: uint32(start), end: uint32(len(r.values))}
}

// get returns bytes that are valid until the reset.
func (r *records) get(id store.ID) (value []byte, found bool) {
	place, found := r.spans[id]
	return r.values[place.start:place.end], found
}

// sorted returns the records in the order of their ids.
func (r *records) sorted() iter.Seq2[store.ID, []byte] {
	type placed struct {
		id store.ID
		span
	}
	all := make([]placed, 0, len(r.spans))
	for id, place := range r.spans {
		all = append(all, placed{id: id, span: place})
	}
	slices.SortFunc(all, func(a, b placed) int { return store.CompareIDs(a.id, b.id) })
	return func(yield func(store.ID, []byte) bool) {
		for _, one := range all {
			if !yield(one.id, r.values[one.start:one.end]) {
				return
			}
		}
	}
}

func (r *records) size() int { return len(r.values) + len(r.spans)*bytesPerRecord }

func (r *records) reset() {
	clear(r.spans)
	r.values = r.values[:0]
}
