package embedded

import (
	"encoding/binary"
	"math/rand/v2"
	"unsafe"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// bucketSlots is how many heads a bucket holds.
	bucketSlots = 8
	// nearBuckets is how many buckets may hold an id: its own, and those that follow.
	nearBuckets = 3
	bucketBytes = int(unsafe.Sizeof(bucket{}))
	// prefetchAtOnce is how many buckets are prefetched before they are searched.
	prefetchAtOnce = 128
)

// headCache holds heads that have neither claim nor task, which is nearly all. An update reads some
// twenty heads, and Pebble takes thirty times as long for one. The cache grows up to its limit; then a
// new head that finds no room nearby pushes out a random one. It has no pointers, so it costs the collector nothing.
type headCache struct {
	buckets    []bucket
	maxBuckets int
	used       int64
	// sink keeps the compiler from dropping the reads of prefetch.
	sink byte
}

// bucket keeps its ids together, so that a search touches little memory. A slot with the zero id is free.
type bucket struct {
	ids   [bucketSlots]store.ID
	flags [bucketSlots]cachedFlags
	times [bucketSlots]cachedTimes
}

type cachedFlags struct{ known, dirty, hasDependents bool }

type cachedTimes struct{ timestamp, asOf, changed, rank int64 }

func (b *bucket) read(slot int, into *store.Head) {
	flags, times := b.flags[slot], &b.times[slot]
	*into = store.Head{
		Known:     flags.known,
		Dirty:     flags.dirty,
		Timestamp: times.timestamp,
		AsOf:      times.asOf,
		Changed:   times.changed,
		Rank:      times.rank,
	}
	if flags.hasDependents {
		into.DependentShards = store.SetOf(0)
	}
}

func (b *bucket) write(slot int, id store.ID, head *store.Head) {
	b.ids[slot] = id
	b.flags[slot] = cachedFlags{known: head.Known, dirty: head.Dirty, hasDependents: head.DependentShards != 0}
	b.times[slot] = cachedTimes{timestamp: head.Timestamp, asOf: head.AsOf, changed: head.Changed, rank: head.Rank}
}

func newHeadCache(bytes int64) headCache {
	maxBuckets := min(bytes, maxCacheBytes) / int64(bucketBytes)
	return headCache{buckets: make([]bucket, 1), maxBuckets: int(max(maxBuckets, 1))}
}

func (c *headCache) capacity() int { return c.maxBuckets * bucketSlots }
func (c *headCache) size() int64   { return int64(len(c.buckets) * bucketBytes) }

// bucketsOf returns those that may hold an id.
// It keeps the order of the ids, so that loading and growing run through memory in sequence.
// It reads the start of the id as a fraction between 0 and 1.
func (c *headCache) bucketsOf(id store.ID) []bucket {
	fraction := uint64(binary.BigEndian.Uint32(id[:]))
	own := int(fraction * uint64(len(c.buckets)) >> 32)
	return c.buckets[own:min(own+nearBuckets, len(c.buckets))]
}

// findIn returns the bucket and the slot that hold an id, or nil.
func findIn(buckets []bucket, id store.ID) (*bucket, int) {
	for i := range buckets {
		for slot := range bucketSlots {
			if buckets[i].ids[slot] == id {
				return &buckets[i], slot
			}
		}
	}
	return nil, 0
}

// prefetch reads a byte of several cache lines in each id's bucket.
// In so short a loop the processor waits for many at once.
func (c *headCache) prefetch(ids []store.ID) {
	for i := range ids {
		b := &c.bucketsOf(ids[i])[0]
		ofIDs := b.ids[0][0] + b.ids[bucketSlots/2][0] + b.ids[bucketSlots-1][15]
		ofTimes := byte(b.times[0].rank + b.times[2].rank)
		c.sink += ofIDs + ofTimes
	}
}

// get reports whether it has found the head.
func (c *headCache) get(id store.ID, into *store.Head) bool {
	b, slot := findIn(c.bucketsOf(id), id)
	if b == nil {
		return false
	}
	b.read(slot, into)
	return true
}

func isCacheable(head *store.Head) bool {
	return head.Claim == store.Claim{} && head.Task == store.Task{} && *head != store.Head{}
}

// put must be told of every change, for it also drops the heads that it cannot hold.
func (c *headCache) put(id store.ID, head *store.Head) {
	near := c.bucketsOf(id)
	b, slot := findIn(near, id)
	if !isCacheable(head) {
		if b != nil {
			b.ids[slot] = store.ID{}
			c.used--
		}
		return
	}
	if b == nil {
		b, slot = c.takeSlot(near)
	}
	b.write(slot, id, head)
	c.reserve(c.used)
}

// takeSlot returns a free slot of the buckets, or else a random one of the first.
func (c *headCache) takeSlot(near []bucket) (*bucket, int) {
	b, slot := findIn(near, store.ID{})
	if b == nil {
		return &near[0], rand.IntN(bucketSlots)
	}
	c.used++
	return b, slot
}

// reserve grows the cache if so many heads would fill more than half of it. They then fill a third.
func (c *headCache) reserve(heads int64) {
	if heads <= int64(len(c.buckets))*bucketSlots/2 || len(c.buckets) == c.maxBuckets {
		return
	}
	old := c.buckets
	c.buckets = make([]bucket, min(heads*3/bucketSlots+1, int64(c.maxBuckets)))
	c.used = 0
	start := (*byte)(unsafe.Pointer(&c.buckets[0]))
	preferHugePages(unsafe.Slice(start, len(c.buckets)*bucketBytes))
	var head store.Head
	for i := range old {
		for slot, id := range &old[i].ids {
			if id != (store.ID{}) {
				old[i].read(slot, &head)
				c.put(id, &head)
			}
		}
	}
}
