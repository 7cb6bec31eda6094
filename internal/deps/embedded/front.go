package embedded

import (
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// frontSize is how many entries a front reads at a time. It keeps up to four times as many.
const frontSize = 2048

// front is the start of a queue, in memory. On the disk, that is where the deleted keys pile up,
// and every read from the start would have to step over them all.
type front struct {
	// entries are all up to last, or all of the queue if whole.
	entries []store.Entry
	last    store.Entry
	whole   bool
}

func (f *front) covers(e store.Entry) bool {
	return f.whole || f.last.Queue != store.None && store.CompareEntries(e, f.last) <= 0
}

// apply takes the changes to the queue, each list ascending.
func (f *front) apply(added, removed []store.Entry) {
	if len(removed) > 0 && f.covers(removed[0]) {
		f.entries = slices.DeleteFunc(f.entries, func(e store.Entry) bool {
			for len(removed) > 0 && store.CompareEntries(removed[0], e) < 0 {
				removed = removed[1:]
			}
			return len(removed) > 0 && removed[0] == e
		})
	}
	added = slices.DeleteFunc(added, func(e store.Entry) bool { return !f.covers(e) })
	// Merge from the back, in place.
	old := len(f.entries) - 1
	f.entries = append(f.entries, added...)
	for to, next := len(f.entries)-1, len(added)-1; next >= 0; to-- {
		if old >= 0 && store.CompareEntries(f.entries[old], added[next]) > 0 {
			f.entries[to], old = f.entries[old], old-1
		} else {
			f.entries[to], next = added[next], next-1
		}
	}
	if len(f.entries) > 4*frontSize {
		f.entries, f.last, f.whole = f.entries[:frontSize], f.entries[frontSize-1], false
	}
}

// first returns the first entries. It calls read for those that follow what it has.
func (f *front) first(queue store.Queue, limit int, read func(after store.Entry, limit int) ([]store.Entry, error)) ([]store.Entry, error) {
	if len(f.entries) < limit && !f.whole {
		if f.last.Queue == store.None {
			f.last = queue.Start()
		}
		wanted := max(limit, frontSize)
		more, err := read(f.last, wanted)
		if err != nil {
			return nil, err
		}
		if f.entries, f.whole = append(f.entries, more...), len(more) < wanted; !f.whole {
			f.last = more[wanted-1]
		}
	}
	return slices.Clone(f.entries[:min(len(f.entries), limit)]), nil
}
