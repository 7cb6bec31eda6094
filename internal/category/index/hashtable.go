package index

import (
	"context"
	"iter"
	"math/bits"
	"runtime"
	"slices"

	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/base/parallel"
)

// hashTable holds numbers plus 1, with linear probing. It is never full. It is stored.
type hashTable []uint32

// newHashTable returns a table of the numbers below count.
func newHashTable(ctx context.Context, count int, hashOf func(uint32) uint64) (hashTable, error) {
	const batchSize = 512
	t := hashTable(hugepage.Populated(make([]uint32, count+count/2+1)))
	var places []int
	for first := 0; first < count; first += batchSize {
		if err := parallel.Yield(ctx); err != nil {
			return nil, err
		}
		places = places[:0]
		for number := first; number < min(first+batchSize, count); number++ {
			places = append(places, t.firstProbe(hashOf(uint32(number))))
		}
		// A loop without a branch has the processor fetch all the places at once.
		var fetched uint32
		for _, at := range places {
			fetched |= t[at]
		}
		runtime.KeepAlive(fetched)
		for i, at := range places {
			for t[at] != 0 {
				at = t.nextProbe(at)
			}
			t[at] = uint32(first+i) + 1
		}
	}
	return t, nil
}

func (t hashTable) firstProbe(hash uint64) int {
	at, _ := bits.Mul64(hash, uint64(len(t)))
	return int(at)
}

func (t hashTable) nextProbe(at int) int {
	if at+1 == len(t) {
		return 0
	}
	return at + 1
}

// candidates yields the numbers that may have a hash, and among those that do, the least first.
func (t hashTable) candidates(hash uint64) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for at := t.firstProbe(hash); t[at] != 0; at = t.nextProbe(at) {
			if !yield(t[at] - 1) {
				return
			}
		}
	}
}

// fits reports whether the table has room, and only numbers below a count.
func (t hashTable) fits(count int) bool { return slices.Contains(t, 0) && allBelow(t, count+1) }
