package embedded

import (
	"encoding/binary"
	"sync"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	maxSegment = 8 << 20
	// A record is the id, the length of the value, and the value.
	recordHeader = len(store.ID{}) + 4
)

// contentCache holds the encoded contents that were written last, in a ring of segments. Every
// update reads one, which in Pebble costs a third of the whole. Like the head cache it has
// next to no pointers, but it may be read outside the turn.
type contentCache struct {
	mu sync.RWMutex
	// index is by the start of the id.
	index                    map[uint64]place
	segments                 [][]byte
	current                  int
	segmentSize, maxSegments int
}

type place struct{ segment, offset uint32 }

func newContentCache(bytes int64) *contentCache {
	bytes = min(bytes, 1<<40) / 4 * 3 // the rest is for the index
	size := min(max(bytes/8, 1), maxSegment)
	return &contentCache{index: map[uint64]place{}, segments: [][]byte{nil}, segmentSize: int(size), maxSegments: int(max(bytes/size, 1))}
}

func indexKey(id []byte) uint64 { return binary.BigEndian.Uint64(id) }

func valueOf(record []byte) []byte {
	return record[recordHeader:][:binary.BigEndian.Uint32(record[len(store.ID{}):])]
}

func (c *contentCache) get(id store.ID) (content store.Content, found bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	at, found := c.index[indexKey(id[:])]
	if !found || store.ID(c.segments[at.segment][at.offset:]) != id {
		return content, false
	}
	content, err := store.DecodeContent(valueOf(c.segments[at.segment][at.offset:]))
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
		c.advance()
	}
	segment := &c.segments[c.current]
	c.index[indexKey(id[:])] = place{uint32(c.current), uint32(len(*segment))}
	*segment = append(binary.BigEndian.AppendUint32(append(*segment, id[:]...), uint32(len(value))), value...)
}

// full reports whether the next segment would be one in use.
func (c *contentCache) full() bool { return len(c.segments) == c.maxSegments }

// advance goes on to a new segment, or empties the oldest.
func (c *contentCache) advance() {
	if !c.full() {
		segment := make([]byte, c.segmentSize)
		preferHugePages(segment)
		c.segments, c.current = append(c.segments, segment[:0]), len(c.segments)
		return
	}
	c.current = (c.current + 1) % len(c.segments)
	old := c.segments[c.current]
	for rest := old; len(rest) > 0; rest = rest[recordHeader+len(valueOf(rest)):] {
		if c.index[indexKey(rest)].segment == uint32(c.current) {
			delete(c.index, indexKey(rest))
		}
	}
	c.segments[c.current] = old[:0]
}
