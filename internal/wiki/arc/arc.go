// Package arc holds the values that wikis, graphs and the code between them share:
// arcs, ranges of ids, and the checksum that compares two sets of arcs.
package arc

import (
	"cmp"
	"math"
	"slices"
)

// MaxID is the greatest node id. The least is 1.
const MaxID = math.MaxUint32

// Arc leads from a category's page id to the page id of one of its members.
type Arc struct {
	Parent, Child uint32
}

// IsLoop reports whether the arc leads back to where it starts.
func (a Arc) IsLoop() bool { return a.Parent == a.Child }

// Compare orders arcs by child, then by parent.
func Compare(a, b Arc) int { return cmp.Compare(a.key(), b.key()) }

func (a Arc) key() uint64 { return uint64(a.Child)<<32 | uint64(a.Parent) }

// Normalize sorts arcs by [Compare] and drops repeats, in place.
func Normalize(arcs []Arc) []Arc {
	slices.SortFunc(arcs, Compare)
	return slices.Compact(arcs)
}

// Diff returns the arcs that only want has and those that only have has.
// Both lists must be normalized.
func Diff(want, have []Arc) (missing, extra []Arc) {
	for len(want) > 0 && len(have) > 0 {
		switch Compare(want[0], have[0]) {
		case -1:
			missing, want = append(missing, want[0]), want[1:]
		case 1:
			extra, have = append(extra, have[0]), have[1:]
		default:
			want, have = want[1:], have[1:]
		}
	}
	return append(missing, want...), append(extra, have...)
}

// Range is the ids from First to Last, both included.
type Range struct {
	First, Last uint32
}

// Contains reports whether id lies in the range.
func (r Range) Contains(id uint32) bool { return r.First <= id && id <= r.Last }

// Checksum stands for a set of arcs, whatever their order. The zero value is the empty set.
// It is part of the wire protocol, so its arithmetic must never change.
type Checksum struct {
	Count, Sum uint64
}

// Add takes one more arc into the set. Each arc goes through the SplitMix64 finalizer:
// under a linear function such as CRC, two pages that swap parents could cancel out.
func (c *Checksum) Add(a Arc) {
	x := a.key()
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	c.Sum += x ^ x>>31
	c.Count++
}

// ChecksumOf returns the checksum of distinct arcs.
func ChecksumOf(arcs []Arc) Checksum {
	var c Checksum
	for _, a := range arcs {
		c.Add(a)
	}
	return c
}
