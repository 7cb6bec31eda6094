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

// sequence holds strictly ascending numbers with access in constant time. Each block stores the excess
// of its values over the run first, first+1, ..., in as many bits as the last excess needs.
type sequence struct {
	blocks []sequenceBlock
	packed []byte
	len    int
}

type sequenceBlock struct {
	first uint64
	word  uint32 // where its bits start, in units of eight bytes
	width uint32 // the bits of each excess
}

// at returns the value at position i. It is called for every node, and must stay small enough to be inlined.
func (s *sequence) at(i uint32) uint64 {
	block := &s.blocks[i/blockLen]
	bit := uint(i % blockLen * block.width)
	word := binary.LittleEndian.Uint64(s.packed[uint(block.word)*8+bit/8:])
	excess := word >> (bit % 8) & (1<<(block.width%64) - 1)
	return block.first + uint64(i%blockLen) + excess
}

// byteOf returns the first byte that holds bits of a value.
func (s *sequence) byteOf(i uint32) byte {
	block := &s.blocks[i/blockLen]
	bit := uint(i % blockLen * block.width)
	return s.packed[uint(block.word)*8+bit/8]
}

// search returns the position of the first value that is at least value.
func (s *sequence) search(value uint64) int {
	block := max(s.blockAfter(value)-1, 0)
	start := block * blockLen
	count := min(blockLen, s.len-start)
	return start + sort.Search(count, func(i int) bool { return s.at(uint32(start+i)) >= value })
}

// blockAfter returns the first block that starts above value. Page ids are spread fairly evenly,
// so it guesses the place and widens the guess: bisecting from the start misses the cache at each step.
func (s *sequence) blockAfter(value uint64) int {
	last := len(s.blocks) - 1
	switch {
	case last < 0 || value < s.blocks[0].first:
		return 0
	case value >= s.blocks[last].first:
		return last + 1
	}
	least, greatest := s.blocks[0].first, s.blocks[last].first
	fraction := float64(value-least) / float64(greatest-least)
	low := int(fraction * float64(last))
	high := low
	for step := 1; s.blocks[low].first > value; step *= 4 {
		high = low
		low = max(low-step, 0)
	}
	for step := 1; s.blocks[high].first <= value; step *= 4 {
		low = high
		high = min(high+step, last)
	}
	return low + sort.Search(high-low, func(i int) bool { return s.blocks[low+i].first > value })
}

// sequenceBuilder takes the values of a sequence in order.
type sequenceBuilder struct {
	done     sequence
	block    [blockLen]uint64
	unpacked int // the number of values in block
}

// newSequenceBuilder makes room for about so many values.
func newSequenceBuilder(values int) *sequenceBuilder {
	return &sequenceBuilder{done: sequence{
		blocks: make([]sequenceBlock, 0, values/blockLen+1),
		packed: make([]byte, 0, values+values/2+padding),
	}}
}

func (b *sequenceBuilder) add(value uint64) {
	b.block[b.unpacked] = value
	b.unpacked++
	if b.unpacked == blockLen {
		b.packBlock()
	}
}

func (b *sequenceBuilder) packBlock() {
	s := &b.done
	values := b.block[:b.unpacked]
	first := values[0]
	last := len(values) - 1
	width := uint(bits.Len64(values[last] - first - uint64(last)))
	s.blocks = append(s.blocks, sequenceBlock{first: first, word: uint32(len(s.packed) / 8), width: uint32(width)})

	var word uint64
	var usedBits uint
	for i, value := range values {
		excess := value - first - uint64(i)
		word |= excess << usedBits
		usedBits += width
		if usedBits >= 64 {
			s.packed = binary.LittleEndian.AppendUint64(s.packed, word)
			// The bits that did not fit begin the next word.
			usedBits -= 64
			word = excess >> (width - usedBits)
		}
	}
	if usedBits > 0 {
		s.packed = binary.LittleEndian.AppendUint64(s.packed, word)
	}
	s.len += b.unpacked
	b.unpacked = 0
}

// finish returns the sequence.
func (b *sequenceBuilder) finish() *sequence {
	if b.unpacked > 0 {
		b.packBlock()
	}
	packed := append(b.done.packed, make([]byte, padding)...)
	return &sequence{blocks: trimmed(b.done.blocks), packed: trimmed(packed), len: b.done.len}
}
