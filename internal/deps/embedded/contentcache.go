package embedded

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	maxSegmentSize = 8 << 20
	// recordHeader is what comes before a record's value: the id, and the value's length.
	recordHeader = idSize + 4
)

// contentCache holds the encoded contents that were written last, in a queue of segments. Every
// update reads one, which in Pebble costs a third of the whole. Like the head cache it has
// next to no pointers, but it may be read outside a transaction.
type contentCache struct {
	mu sync.RWMutex
	// index finds a record by the start of its id.
	index map[uint64]recordPosition
	// segments has the oldest first. The last is being filled.
	segments [][]byte
	// dropped counts the segments that have gone, and so is the number of the first.
	dropped                  uint32
	segmentSize, maxSegments int
}

type recordPosition struct{ segment, offset uint32 }

// newContentCache takes the least size that [contentCache.resize] will be given.
func newContentCache(bytes int64) *contentCache {
	c := &contentCache{
		index:       map[uint64]recordPosition{},
		segments:    [][]byte{nil},
		segmentSize: int(min(max(bytes/8, 1), maxSegmentSize)),
	}
	c.resize(bytes)
	return c
}

// resize sets the most bytes that the cache may take.
func (c *contentCache) resize(bytes int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	// The last quarter is for the index.
	forSegments := min(bytes, maxCacheBytes) / 4 * 3
	c.maxSegments = int(max(forSegments/int64(c.segmentSize), 1))
	for len(c.segments) > c.maxSegments {
		c.dropOldest()
	}
}

// indexKey takes an id, or a record, which starts with one.
func indexKey(id []byte) uint64 { return binary.BigEndian.Uint64(id) }

func appendRecord(segment []byte, id store.ID, value []byte) []byte {
	segment = append(segment, id[:]...)
	segment = binary.BigEndian.AppendUint32(segment, uint32(len(value)))
	return append(segment, value...)
}

// firstValue returns the value of the first of some records.
func firstValue(records []byte) []byte {
	length := int(binary.BigEndian.Uint32(records[idSize:]))
	return records[recordHeader : recordHeader+length]
}

func (c *contentCache) get(id store.ID) (store.Content, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	position, found := c.index[indexKey(id[:])]
	if !found {
		return store.Content{}, false
	}
	records := c.segments[position.segment-c.dropped][position.offset:]
	if store.ID(records) != id {
		// Another id has the same start.
		return store.Content{}, false
	}
	content, err := store.DecodeContent(firstValue(records))
	return content, err == nil
}

// put must be told of every change, with no value for a deletion.
func (c *contentCache) put(id store.ID, value []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	size := recordHeader + len(value)
	if len(value) == 0 || size > c.segmentSize {
		delete(c.index, indexKey(id[:]))
		return
	}
	if len(c.segments[len(c.segments)-1])+size > c.segmentSize {
		c.addSegment()
	}
	last := len(c.segments) - 1
	segment := c.segments[last]
	c.index[indexKey(id[:])] = recordPosition{segment: c.dropped + uint32(last), offset: uint32(len(segment))}
	c.segments[last] = appendRecord(segment, id, value)
}

// full reports whether a further segment would push out the oldest.
func (c *contentCache) full() bool { return len(c.segments) == c.maxSegments }

func (c *contentCache) addSegment() {
	var segment []byte
	if c.full() {
		segment = c.dropOldest()
	} else {
		segment = make([]byte, c.segmentSize)
		preferHugePages(segment)
	}
	c.segments = append(c.segments, segment[:0])
}

// dropOldest forgets the records of the first segment, and returns its memory.
func (c *contentCache) dropOldest() []byte {
	oldest := c.segments[0]
	for records := oldest; len(records) > 0; {
		// The id may have a newer record in another segment.
		key := indexKey(records)
		if c.index[key].segment == c.dropped {
			delete(c.index, key)
		}
		records = records[recordHeader+len(firstValue(records)):]
	}
	c.segments = slices.Delete(c.segments, 0, 1)
	c.dropped++
	return oldest
}
