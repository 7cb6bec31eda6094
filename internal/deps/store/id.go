package store

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
)

// ID stands for a URL.
type ID [16]byte

// IDOf returns the first 128 bits of the URL's SHA-256.
func IDOf(url string) ID {
	var buffer [128]byte // keeps the usual URL off the heap
	sum := sha256.Sum256(append(buffer[:0], url...))
	return ID(sum[:16])
}

// Shard returns the shard that holds the id, among so many.
func (id ID) Shard(shards int) int { return (int(id[14])<<8 | int(id[15])) % shards }

// CompareIDs orders ids by their bytes.
func CompareIDs(a, b ID) int {
	// The first half nearly always decides, and a number is compared far quicker than bytes are.
	startOfA, startOfB := binary.BigEndian.Uint64(a[:]), binary.BigEndian.Uint64(b[:])
	if startOfA != startOfB {
		return cmp.Compare(startOfA, startOfB)
	}
	return cmp.Compare(binary.BigEndian.Uint64(a[8:]), binary.BigEndian.Uint64(b[8:]))
}

// Edge says that a resource depends on another. It lives on the dependent's shard,
// so a hub's edges are spread over all of them.
type Edge struct{ Dependency, Dependent ID }

// CompareEdges orders edges by dependency, then by dependent.
func CompareEdges(a, b Edge) int {
	if order := CompareIDs(a.Dependency, b.Dependency); order != 0 {
		return order
	}
	return CompareIDs(a.Dependent, b.Dependent)
}
