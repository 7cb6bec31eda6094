package graph

import (
	"math/bits"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/hugepage"
)

// rankedSet is a finished bitset that can count the members below a number in constant time.
type rankedSet struct {
	bitset.Set
	before []uint32 // members in the words before each word
	len    int
}

func ranked(b bitset.Set) rankedSet {
	set := rankedSet{Set: b, before: hugepage.Populated(make([]uint32, len(b)))}
	for i, word := range b {
		set.before[i] = uint32(set.len)
		set.len += bits.OnesCount64(word)
	}
	return set
}

// rank returns the number of members below i.
func (s *rankedSet) rank(i uint32) uint32 {
	lowerBits := s.Set[i/64] & (1<<(i%64) - 1)
	return s.before[i/64] + uint32(bits.OnesCount64(lowerBits))
}

func (s *rankedSet) members() []uint32 {
	members := make([]uint32, 0, s.len)
	for i := range s.All() {
		members = append(members, i)
	}
	return members
}
