package embedded

import (
	"encoding/binary"
	"math/rand/v2"
	"unsafe"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// headCache holds heads that have neither claim nor task, which is nearly all. An update reads some
// twenty heads, and Pebble takes thirty times as long for one. The cache grows up to its limit;
// then a newcomer pushes out a neighbour. It has no pointers, so it costs the collector nothing.
type headCache struct {
	buckets    []bucket
	maxBuckets int
	used       int64
	// sink keeps the compiler from dropping the reads of fetch.
	sink byte
}

// A bucket's ids lie together, so that a search touches little memory. Zero is a free place.
type bucket struct {
	ids   [ways]store.ID
	flags [ways]struct{ known, dirty, used bool }
	times [ways]struct{ timestamp, asOf, changed, rank int64 }
}

const (
	ways        = 8
	fetchAtOnce = 128
)

func newHeadCache(bytes int64) headCache {
	return headCache{buckets: make([]bucket, 1), maxBuckets: int(max(min(bytes, 1<<40)/int64(unsafe.Sizeof(bucket{})), 1))}
}

func (c *headCache) capacity() int { return c.maxBuckets * ways }

// bucketOf keeps the order of the ids, so that loading and growing run through memory in sequence.
func (c *headCache) bucketOf(id store.ID) *bucket {
	return &c.buckets[uint64(binary.BigEndian.Uint32(id[:]))*uint64(len(c.buckets))>>32]
}

func (b *bucket) find(id store.ID) int {
	for i := range b.ids {
		if b.ids[i] == id {
			return i
		}
	}
	return -1
}

func (b *bucket) head(i int, h *store.Head) {
	flags, times := b.flags[i], &b.times[i]
	*h = store.Head{Known: flags.known, Dirty: flags.dirty, Timestamp: times.timestamp, AsOf: times.asOf, Changed: times.changed, Rank: times.rank}
	if flags.used {
		h.Users = store.SetOf(0)
	}
}

// fetch reads a little of the ids' buckets. In so short a loop the processor waits for many at once.
func (c *headCache) fetch(ids []store.ID) {
	for i := range ids {
		b := c.bucketOf(ids[i])
		c.sink += b.ids[0][0] + b.ids[ways/2][0] + b.ids[ways-1][15] + byte(b.times[0].rank+b.times[2].rank)
	}
}

func (c *headCache) get(id store.ID, h *store.Head) bool {
	b := c.bucketOf(id)
	i := b.find(id)
	if i >= 0 {
		b.head(i, h)
	}
	return i >= 0
}

// put must be told of every change, for it also drops the heads that it cannot hold.
func (c *headCache) put(id store.ID, h *store.Head) {
	b := c.bucketOf(id)
	i := b.find(id)
	if h.Claim != (store.Claim{}) || h.Task != (store.Task{}) || *h == (store.Head{}) {
		if i >= 0 {
			b.ids[i], c.used = store.ID{}, c.used-1
		}
		return
	}
	if i < 0 {
		if i = b.find(store.ID{}); i >= 0 {
			c.used++
		} else {
			i = rand.IntN(ways)
		}
	}
	b.ids[i] = id
	b.flags[i].known, b.flags[i].dirty, b.flags[i].used = h.Known, h.Dirty, h.Users != 0
	b.times[i].timestamp, b.times[i].asOf, b.times[i].changed, b.times[i].rank = h.Timestamp, h.AsOf, h.Changed, h.Rank
	c.reserve(c.used)
}

// reserve grows the cache if so many heads would fill more than half of it.
func (c *headCache) reserve(heads int64) {
	if heads <= int64(len(c.buckets))*ways/2 || len(c.buckets) == c.maxBuckets {
		return
	}
	old := c.buckets
	c.buckets, c.used = make([]bucket, min(heads*3/ways+1, int64(c.maxBuckets))), 0
	preferHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&c.buckets[0])), len(c.buckets)*int(unsafe.Sizeof(bucket{}))))
	var h store.Head
	for k := range old {
		for i, id := range &old[k].ids {
			if id != (store.ID{}) {
				old[k].head(i, &h)
				c.put(id, &h)
			}
		}
	}
}
