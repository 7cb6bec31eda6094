package embedded

import (
	"cmp"
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// The first byte of each kind of key, and what follows it.
const (
	contentPrefix = 'c' // id
	edgePrefix    = 'e' // dependency, dependent
	headPrefix    = 'h' // id
	queuePrefix   = 'q' // queue, position, id
	// The journal lies beyond all other keys. Dropping a part of it cancels the compactions that span that part.
	journalPrefix = 'w' // number of the record
)

var (
	formatKey = []byte("\x00deps format")
	countsKey = []byte("\x00deps counts")
)

const (
	idSize       = len(store.ID{})
	idKeySize    = 1 + idSize
	edgeKeySize  = 1 + 2*idSize
	entryKeySize = 1 + 1 + 8 + idSize
	// signBit is flipped in a position, so that the bytes of negative ones come first.
	signBit = 1 << 63
)

// idKey returns the key of a head or a content. Like the other keys, it overwrites buffer, which may be nil.
func idKey(buffer []byte, prefix byte, id store.ID) []byte {
	key := append(buffer[:0], prefix)
	return append(key, id[:]...)
}

func idOfKey(key []byte) store.ID { return store.ID(key[1:]) }

func edgeKey(buffer []byte, edge store.Edge) []byte {
	key := idKey(buffer, edgePrefix, edge.Dependency)
	return append(key, edge.Dependent[:]...)
}

func edgeOfKey(key []byte) store.Edge {
	return store.Edge{Dependency: idOfKey(key), Dependent: store.ID(key[idKeySize:])}
}

func journalKey(record uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{journalPrefix}, record)
}

func numberOfKey(key []byte) uint64 { return binary.BigEndian.Uint64(key[1:]) }

func entryKey(buffer []byte, entry store.Entry) []byte {
	key := append(buffer[:0], queuePrefix, byte(entry.Queue))
	key = binary.BigEndian.AppendUint64(key, uint64(entry.Position)^signBit)
	return append(key, entry.ID[:]...)
}

func entryOfKey(key []byte) store.Entry {
	return store.Entry{
		Queue:    store.Queue(key[1]),
		Position: int64(binary.BigEndian.Uint64(key[2:]) ^ signBit),
		ID:       store.ID(key[10:]),
	}
}

// compareAcrossQueues orders entries as their keys are ordered.
func compareAcrossQueues(a, b store.Entry) int {
	if a.Queue != b.Queue {
		return cmp.Compare(a.Queue, b.Queue)
	}
	return store.CompareEntries(a, b)
}

// justAfter returns the least key above one.
func justAfter(key []byte) []byte { return append(key, 0) }

// withPrefix bounds an iterator to one kind of key.
func withPrefix(prefix byte) *pebble.IterOptions {
	return &pebble.IterOptions{LowerBound: []byte{prefix}, UpperBound: []byte{prefix + 1}}
}
