package search

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSlotsAreSortedWhateverTheirBound(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, bound := range []int{1, digitValues, digitValues + 1, 64_000_000, math.MaxInt32} {
		for _, count := range []int{1, digitValues, 5000} {
			numbers := []uint32{uint32(bound - 1)}
			for len(numbers) < count {
				numbers = append(numbers, uint32(r.IntN(bound)))
			}
			require.Equal(t, slices.Sorted(slices.Values(numbers)), sortedBelow(slices.Clone(numbers), bound))
		}
	}
}
