package embedded

import (
	"encoding/binary"
	"sync"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	maxSegmentSize = 8 << 20
	// recordHeader is what comes before a record's value: the id, and the value's length.
	recordHeader = idSize + 4
)

// contentCache holds the encoded contents that were written last, in a ring of segments. Every
// update reads one, which in Pebble costs a third of the whole. Like the head cache it has
// next to no pointers, but it may be read outside a transaction.
type contentCache struct {
	mu sync.RWMutex
	// index finds a record by the start of its id.
	index    map[uint64]recordPosition
	segments [][]byte
	// current is the segment that is being filled.
	current                  int
	segmentSize, maxSegments int
}

type recordPosition struct{ segment, offset uint32 }

func newContentCache(bytes int64) *contentCache {
	// The last quarter is for the index.
	forSegments := min(bytes, maxCacheBytes) / 4 * 3
	segmentSize := min(max(forSegments/8, 1), maxSegmentSize)
	return &contentCache{
		index:       map[uint64]recordPosition{},
		segments:    [][]byte{nil},
		segmentSize: int(segmentSize),
		maxSegments: int(max(forSegments/segmentSize, 1)),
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
	records := c.segments[position.segment][position.offset:]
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
	if len(c.segments[c.current])+size > c.segmentSize {
		c.nextSegment()
	}
	segment := c.segments[c.current]
	c.index[indexKey(id[:])] = recordPosition{segment: uint32(c.current), offset: uint32(len(segment))}
	c.segments[c.current] = appendRecord(segment, id, value)
}

// full reports whether the next segment would be one in use.
func (c *contentCache) full() bool { return len(c.segments) == c.maxSegments }

// nextSegment goes on to a new segment, or empties the oldest.
func (c *contentCache) nextSegment() {
	if !c.full() {
		segment := make([]byte, c.segmentSize)
		preferHugePages(segment)
		c.current = len(c.segments)
		c.segments = append(c.segments, segment[:0])
		return
	}
	c.current = (c.current + 1) % len(c.segments)
	records := c.segments[c.current]
	for len(records) > 0 {
		// The id may have a newer record in another segment.
		key := indexKey(records)
		if c.index[key].segment == uint32(c.current) {
			delete(c.index, key)
		}
		records = records[recordHeader+len(firstValue(records)):]
	}
	c.segments[c.current] = c.segments[c.current][:0]
}
