package embedded

import (
	"slices"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// entriesAtOnce is how many entries a queue's cache reads at a time.
	entriesAtOnce = 2048
	// maxCachedEntries is where the cache is cut back to that many.
	maxCachedEntries = 4 * entriesAtOnce
)

// queueCache is the start of a queue, in memory. On the disk, that is where the deleted keys pile up,
// and every read from the start would have to step over them all.
type queueCache struct {
	// entries are all up to last, or all of the queue if whole is set.
	entries []store.Entry
	// last is the zero entry before the first read.
	last  store.Entry
	whole bool
}

// queueReader reads from the disk the entries that follow one.
type queueReader func(after store.Entry, limit int) ([]store.Entry, error)

// first returns the first entries. It reads those that follow what it has.
func (c *queueCache) first(queue store.Queue, limit int, read queueReader) ([]store.Entry, error) {
	if len(c.entries) < limit && !c.whole {
		if err := c.extend(queue, max(limit, entriesAtOnce), read); err != nil {
			return nil, err
		}
	}
	return slices.Clone(c.entries[:min(len(c.entries), limit)]), nil
}

func (c *queueCache) extend(queue store.Queue, count int, read queueReader) error {
	if c.last.Queue == store.NoQueue {
		c.last = queue.Start()
	}
	more, err := read(c.last, count)
	if err != nil {
		return err
	}
	c.entries = append(c.entries, more...)
	c.whole = len(more) < count
	if !c.whole {
		c.last = more[count-1]
	}
	return nil
}

// covers reports whether an entry belongs in the cached part of the queue.
func (c *queueCache) covers(entry store.Entry) bool {
	if c.whole {
		return true
	}
	return c.last.Queue != store.NoQueue && store.CompareEntries(entry, c.last) <= 0
}

// apply takes the changes to the queue, each list ascending.
func (c *queueCache) apply(added, removed []store.Entry) {
	c.remove(removed)
	c.add(added)
	if len(c.entries) > maxCachedEntries {
		c.entries = c.entries[:entriesAtOnce]
		c.last = c.entries[entriesAtOnce-1]
		c.whole = false
	}
}

func (c *queueCache) remove(removed []store.Entry) {
	if len(removed) == 0 || !c.covers(removed[0]) {
		return
	}
	c.entries = slices.DeleteFunc(c.entries, func(entry store.Entry) bool {
		for len(removed) > 0 && store.CompareEntries(removed[0], entry) < 0 {
			removed = removed[1:]
		}
		return len(removed) > 0 && removed[0] == entry
	})
}

// add merges from the back, in place.
func (c *queueCache) add(added []store.Entry) {
	added = slices.DeleteFunc(added, func(entry store.Entry) bool { return !c.covers(entry) })
	lastOld := len(c.entries) - 1
	lastAdded := len(added) - 1
	c.entries = append(c.entries, added...)
	for to := len(c.entries) - 1; lastAdded >= 0; to-- {
		if lastOld >= 0 && store.CompareEntries(c.entries[lastOld], added[lastAdded]) > 0 {
			c.entries[to] = c.entries[lastOld]
			lastOld--
		} else {
			c.entries[to] = added[lastAdded]
			lastAdded--
		}
	}
}
