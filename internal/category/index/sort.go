package index

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

// keySize is how many bytes of a text are compared at a time.
const keySize = 8

// sortKey is a piece of a text. A comparison of whole texts would wait for the memory each time.
type sortKey struct {
	// piece is filled up with zeros, and length counts its other bytes.
	piece          uint64
	length, number uint32
}

// sortedNumbers returns the numbers of some texts in the order of those.
func sortedNumbers(texts *wiki.Texts) []uint32 {
	keys := make([]sortKey, texts.Len())
	for i := range keys {
		keys[i].number = uint32(i)
	}
	sortFrom(keys, texts, 0)
	numbers := make([]uint32, len(keys))
	for i, key := range keys {
		numbers[i] = key.number
	}
	return numbers
}

// sortFrom sorts texts that are the same up to a place.
func sortFrom(keys []sortKey, texts *wiki.Texts, place int) {
	for i := range keys {
		var piece [keySize]byte
		keys[i].length = uint32(copy(piece[:], texts.At(keys[i].number)[place:]))
		keys[i].piece = binary.BigEndian.Uint64(piece[:])
	}
	slices.SortFunc(keys, compareKeys)
	for len(keys) > 0 {
		same := 1
		for same < len(keys) && compareKeys(keys[0], keys[same]) == 0 {
			same++
		}
		if same > 1 && keys[0].length == keySize {
			sortFrom(keys[:same], texts, place+keySize)
		}
		keys = keys[same:]
	}
}

func compareKeys(a, b sortKey) int {
	if a.piece != b.piece {
		return cmp.Compare(a.piece, b.piece)
	}
	return cmp.Compare(a.length, b.length)
}
