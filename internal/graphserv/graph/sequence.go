package graph

import (
	"encoding/binary"
	"math/bits"
	"sort"
)

const (
	// blockLen is the number of values in a block of a sequence.
	blockLen = 64
	// padding follows packed bits, so that any value can be read with one 64-bit load.
	padding = 8
)

// sequence holds strictly ascending numbers with access in constant time. Each block stores
// how far its values lie above the run first, first+1, ..., in as many bits as the last needs.
type sequence struct {
	blocks []sequenceBlock
	packed []byte
	len    int
}

type sequenceBlock struct {
	first uint64
	word  uint32 // where its bits start, in units of eight bytes
	width uint32
}

func (s *sequence) at(i uint32) uint64 {
	b := &s.blocks[i/blockLen]
	bit := uint(i % blockLen * b.width)
	above := binary.LittleEndian.Uint64(s.packed[uint(b.word)*8+bit/8:]) >> (bit % 8) & (1<<(b.width%64) - 1)
	return b.first + uint64(i%blockLen) + above
}

// byteOf returns the first byte that holds bits of a value.
func (s *sequence) byteOf(i uint32) byte {
	b := &s.blocks[i/blockLen]
	return s.packed[uint(b.word)*8+uint(i%blockLen*b.width)/8]
}

// search returns the position of the first value that is at least v.
func (s *sequence) search(v uint64) int {
	start := max(s.blockAfter(v)-1, 0) * blockLen
	return start + sort.Search(min(blockLen, s.len-start), func(i int) bool { return s.at(uint32(start+i)) >= v })
}

// blockAfter returns the first block that starts above v. Page ids are spread fairly evenly,
// so it guesses the place and widens the guess: bisecting from the start misses the cache at each step.
func (s *sequence) blockAfter(v uint64) int {
	last := len(s.blocks) - 1
	switch {
	case last < 0 || v < s.blocks[0].first:
		return 0
	case v >= s.blocks[last].first:
		return last + 1
	}
	low := int(float64(v-s.blocks[0].first) / float64(s.blocks[last].first-s.blocks[0].first) * float64(last))
	high := low
	for step := 1; s.blocks[low].first > v; step *= 4 {
		low, high = max(low-step, 0), low
	}
	for step := 1; s.blocks[high].first <= v; step *= 4 {
		low, high = high, min(high+step, last)
	}
	return low + sort.Search(high-low, func(b int) bool { return s.blocks[low+b].first > v })
}

// sequenceBuilder takes the values of a sequence in order.
type sequenceBuilder struct {
	done  sequence
	block [blockLen]uint64
	held  int
}

// newSequenceBuilder makes room for about so many values.
func newSequenceBuilder(values int) *sequenceBuilder {
	return &sequenceBuilder{done: sequence{
		blocks: make([]sequenceBlock, 0, values/blockLen+1),
		packed: make([]byte, 0, values+values/2+padding),
	}}
}

func (b *sequenceBuilder) add(v uint64) {
	b.block[b.held] = v
	if b.held++; b.held == blockLen {
		b.packBlock()
	}
}

func (b *sequenceBuilder) packBlock() {
	s, values := &b.done, b.block[:b.held]
	width := uint(bits.Len64(values[len(values)-1] - values[0] - uint64(len(values)-1)))
	s.blocks = append(s.blocks, sequenceBlock{first: values[0], word: uint32(len(s.packed) / 8), width: uint32(width)})
	var word uint64
	var used uint
	for i, v := range values {
		v -= values[0] + uint64(i)
		word |= v << used
		if used += width; used >= 64 {
			s.packed = binary.LittleEndian.AppendUint64(s.packed, word)
			used -= 64
			word = v >> (width - used)
		}
	}
	if used > 0 {
		s.packed = binary.LittleEndian.AppendUint64(s.packed, word)
	}
	s.len += b.held
	b.held = 0
}

// finish returns the sequence.
func (b *sequenceBuilder) finish() *sequence {
	if b.held > 0 {
		b.packBlock()
	}
	packed := append(b.done.packed, make([]byte, padding)...)
	return &sequence{blocks: trimmed(b.done.blocks), packed: trimmed(packed), len: b.done.len}
}

// trimmed returns s, or a copy if s wastes more than a sixteenth of its memory.
func trimmed[T any](s []T) []T {
	if cap(s)-len(s) <= len(s)/16 {
		return s
	}
	return append(populated(make([]T, 0, len(s))), s...)
}
