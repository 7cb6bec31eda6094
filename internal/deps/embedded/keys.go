package embedded

import (
	"encoding/binary"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// The first bytes of the keys.
const (
	contentPrefix = 'c' // id
	edgePrefix    = 'e' // dependency, dependent
	headPrefix    = 'h' // id
	queuePrefix   = 'q' // queue, position, id
)

var (
	formatKey = []byte("\x00deps format")
	countsKey = []byte("\x00deps counts")
)

const signBit = 1 << 63

func idKey(b []byte, prefix byte, id store.ID) []byte { return append(append(b[:0], prefix), id[:]...) }

func edgeKey(b []byte, e store.Edge) []byte {
	return append(idKey(b, edgePrefix, e.Dependency), e.Dependent[:]...)
}

func entryKey(b []byte, e store.Entry) []byte {
	return append(binary.BigEndian.AppendUint64(append(b[:0], queuePrefix, byte(e.Queue)), uint64(e.Position)^signBit), e.ID[:]...)
}

func entryOf(key []byte) store.Entry {
	return store.Entry{Queue: store.Queue(key[1]), Position: int64(binary.BigEndian.Uint64(key[2:]) ^ signBit), ID: store.ID(key[10:])}
}

// justAfter returns the least key above one.
func justAfter(key []byte) []byte { return append(key, 0) }

func within(prefix byte) *pebble.IterOptions {
	return &pebble.IterOptions{LowerBound: []byte{prefix}, UpperBound: []byte{prefix + 1}}
}
