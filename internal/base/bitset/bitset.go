// Package bitset has a set of small numbers, with a bit for each.
package bitset

import (
	"iter"
	"math/bits"
)

// Set holds numbers below the size that it was made for.
type Set []uint64

// New returns an empty set for the numbers below size.
func New(size int) Set { return make(Set, Words(size)) }

// Words returns the length of a set for the numbers below size.
func Words(size int) int { return (size + 63) / 64 }

// Grown returns a copy of the set that has room for the numbers below size.
func (s Set) Grown(size int) Set {
	grown := make(Set, max(Words(size), len(s)))
	copy(grown, s)
	return grown
}

// Add adds a number, for which the set must have room.
func (s Set) Add(i uint32) { s[i/64] |= 1 << (i % 64) }

// Remove removes a number, for which the set must have room.
func (s Set) Remove(i uint32) { s[i/64] &^= 1 << (i % 64) }

// Has reports whether any number is a member.
func (s Set) Has(i uint32) bool { return s.Bit(i) != 0 }

// Bit is 1 for a member and 0 for any other number, so that a caller can count without a branch.
func (s Set) Bit(i uint32) uint32 {
	if int(i/64) >= len(s) {
		return 0
	}
	return uint32(s[i/64]>>(i%64)) & 1
}

// KeepNew moves the numbers that are not yet members to the front, adds them, and counts them.
// It has no branch on the data, which no processor could predict.
func (s Set) KeepNew(numbers []uint32) int {
	kept := 0
	for _, number := range numbers {
		word := &s[number/64]
		numbers[kept] = number
		newBit := ^*word >> (number % 64) & 1
		kept += int(newBit)
		*word |= 1 << (number % 64)
	}
	return kept
}

// All yields the members in ascending order.
func (s Set) All() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for i, word := range s {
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
