package search

import (
	"iter"
	"math/bits"
)

const (
	blockBits  = 15
	blockWords = 1 << blockBits / 64
)

// idSet is a set of page ids: a bitmap whose empty blocks take no room. Unlike a compressed one,
// it takes ids in the order of a search as quickly as ascending ones. The zero value is empty.
type idSet struct {
	blocks []*[blockWords]uint64
}

func setOf(ids ...uint32) *idSet {
	s := &idSet{}
	s.addAll(ids)
	return s
}

func (s *idSet) block(i int) *[blockWords]uint64 {
	if i < len(s.blocks) {
		return s.blocks[i]
	}
	return nil
}

func (s *idSet) makeBlock(i int) *[blockWords]uint64 {
	if i >= len(s.blocks) {
		s.blocks = append(s.blocks, make([]*[blockWords]uint64, i+1-len(s.blocks))...)
	}
	if s.blocks[i] == nil {
		s.blocks[i] = new([blockWords]uint64)
	}
	return s.blocks[i]
}

func (s *idSet) add(id uint32) { s.addAll([]uint32{id}) }

func (s *idSet) addAll(ids []uint32) {
	for _, id := range ids {
		block := s.block(int(id >> blockBits))
		if block == nil {
			block = s.makeBlock(int(id >> blockBits))
		}
		block[id/64%blockWords] |= 1 << (id % 64)
	}
}

func (s *idSet) remove(id uint32) {
	if block := s.block(int(id >> blockBits)); block != nil {
		block[id/64%blockWords] &^= 1 << (id % 64)
	}
}

func (s *idSet) has(id uint32) bool {
	block := s.block(int(id >> blockBits))
	return block != nil && block[id/64%blockWords]>>(id%64)&1 != 0
}

// unite adds the ids of other, and returns s.
func (s *idSet) unite(other *idSet) *idSet {
	for i, theirs := range other.blocks {
		if theirs != nil {
			ours := s.makeBlock(i)
			for w := range ours {
				ours[w] |= theirs[w]
			}
		}
	}
	return s
}

// intersect removes the ids that other lacks, and returns s.
func (s *idSet) intersect(other *idSet) *idSet {
	for i, ours := range s.blocks {
		if theirs := other.block(i); theirs == nil {
			s.blocks[i] = nil
		} else if ours != nil {
			for w := range ours {
				ours[w] &= theirs[w]
			}
		}
	}
	return s
}

// subtract removes the ids of other, and returns s.
func (s *idSet) subtract(other *idSet) *idSet {
	for i, ours := range s.blocks {
		if theirs := other.block(i); ours != nil && theirs != nil {
			for w := range ours {
				ours[w] &^= theirs[w]
			}
		}
	}
	return s
}

func (s *idSet) clone() *idSet { return new(idSet).unite(s) }

func (s *idSet) count() (n int) {
	for _, block := range s.blocks {
		if block != nil {
			for _, word := range block {
				n += bits.OnesCount64(word)
			}
		}
	}
	return n
}

func (s *idSet) countAbove(after uint32) int {
	n := s.count()
	for id := range s.above(0) {
		if id > after {
			break
		}
		n--
	}
	return n
}

// above yields the ids greater than after, ascending.
func (s *idSet) above(after uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for i := int(after >> blockBits); i < len(s.blocks); i++ {
			if s.blocks[i] == nil {
				continue
			}
			for w, word := range s.blocks[i] {
				for ; word != 0; word &= word - 1 {
					id := uint32(i)<<blockBits | uint32(w*64+bits.TrailingZeros64(word))
					if id > after && !yield(id) {
						return
					}
				}
			}
		}
	}
}

// first returns the n least ids above after.
func (s *idSet) first(n int, after uint32) (ids []uint32) {
	for id := range s.above(after) {
		if len(ids) == n {
			break
		}
		ids = append(ids, id)
	}
	return ids
}

func (s *idSet) list() []uint32 { return s.first(s.count(), 0) }
