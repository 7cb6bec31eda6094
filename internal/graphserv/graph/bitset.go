package graph

import (
	"iter"
	"math/bits"
)

// bitset is a set of small numbers.
type bitset []uint64

func newBitset(size int) bitset { return make(bitset, bitsetWords(size)) }

func bitsetWords(size int) int { return (size + 63) / 64 }

func (b bitset) add(i uint32) { b[i/64] |= 1 << (i % 64) }

func (b bitset) has(i uint32) bool { return b.bit(i) != 0 }

// bit is 1 for a member and 0 for any other number, so that a caller can count without a branch.
func (b bitset) bit(i uint32) uint32 {
	if int(i/64) >= len(b) {
		return 0
	}
	return uint32(b[i/64]>>(i%64)) & 1
}

// all yields the members in ascending order.
func (b bitset) all() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for i, word := range b {
			for word != 0 {
				lowest := uint32(bits.TrailingZeros64(word))
				if !yield(uint32(i)*64 + lowest) {
					return
				}
				word &= word - 1 // This clears the lowest bit.
			}
		}
	}
}

// rankedSet is a finished bitset that can count the members below a number in constant time.
type rankedSet struct {
	bitset
	before []uint32 // members in the words before each word
	len    int
}

func (b bitset) ranked() rankedSet {
	set := rankedSet{bitset: b, before: make([]uint32, len(b))}
	for i, word := range b {
		set.before[i] = uint32(set.len)
		set.len += bits.OnesCount64(word)
	}
	return set
}

// rank returns the number of members below i.
func (s *rankedSet) rank(i uint32) uint32 {
	lowerBits := s.bitset[i/64] & (1<<(i%64) - 1)
	return s.before[i/64] + uint32(bits.OnesCount64(lowerBits))
}

func (s *rankedSet) members() []uint32 {
	members := make([]uint32, 0, s.len)
	for i := range s.all() {
		members = append(members, i)
	}
	return members
}
