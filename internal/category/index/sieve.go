package index

import (
	"encoding/binary"
	"slices"
)

// Sieve tests runs of pages against up to eight sets of categories at once. It is not safe for concurrent use.
//
// Pages have different numbers of categories, so a loop over each page's would end where no processor can predict.
// A sieve first looks up the marks of all links in the run, and then joins those of each page without a branch.
type Sieve struct {
	// Marks has, for each category, a bit for each set that it is in.
	Marks []uint8
	// Wanted has the bits of the sets that a page must be in. It must be in none of the others.
	Wanted uint8

	linkMarks []uint8
}

// joinedAtOnce is how many marks are joined without a branch. Few pages have more categories.
const joinedAtOnce = 16

// firstBytes has, for each number up to joinedAtOnce, two words in which so many bytes are set.
var firstBytes = func() (masks [joinedAtOnce + 1][2]uint64) {
	for length := range masks {
		for i := range length {
			masks[length][i/8] |= 0xff << (i % 8 * 8)
		}
	}
	return masks
}()

// AppendPassing appends those slots from first up to end that are not dead, and pass the sieve.
// They must all be among the ordered slots, or all after them.
func (v *View) AppendPassing(slots []uint32, first, end uint32, s *Sieve) []uint32 {
	t, row := v.locate(first)
	ends := t.parents.ends[row : row+end-first]
	start := uint32(0)
	if row > 0 {
		start = t.parents.ends[row-1]
	}
	s.markLinks(t.parents.values[start:ends[len(ends)-1]])
	length := len(slots)
	slots = slices.Grow(slots, len(ends))[:length+len(ends)]
	kept := s.sift(slots[length:], first, ends, start)
	if v.changes == 0 {
		return slots[:length+kept]
	}
	return appendUnless(slots[:length], slots[length:length+kept], v.dead)
}

func (s *Sieve) markLinks(categories []uint32) {
	s.linkMarks = slices.Grow(s.linkMarks[:0], len(categories)+joinedAtOnce)[:len(categories)+joinedAtOnce]
	marks, linkMarks := s.Marks, s.linkMarks[:len(categories)]
	for i, category := range categories {
		linkMarks[i] = marks[category]
	}
}

// sift fills in the slots that pass, and counts them. The links of the first one begin at start.
func (s *Sieve) sift(slots []uint32, first uint32, ends []uint32, start uint32) (kept int) {
	linkMarks, wanted := s.linkMarks, s.Wanted
	at := uint32(0)
	for i, end := range ends {
		links := end - start - at
		own := (*[joinedAtOnce]uint8)(linkMarks[at:])
		mask := &firstBytes[min(links, joinedAtOnce)]
		joined := binary.LittleEndian.Uint64(own[:8])&mask[0] | binary.LittleEndian.Uint64(own[8:])&mask[1]
		for next := uint32(joinedAtOnce); next < links; next++ {
			joined |= uint64(linkMarks[at+next])
		}
		joined |= joined >> 32
		joined |= joined >> 16
		joined |= joined >> 8
		slots[kept] = first + uint32(i)
		kept += count(uint8(joined) == wanted)
		at += links
	}
	return kept
}
