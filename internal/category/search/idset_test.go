package search

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestIDSetsAgreeWithLists(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	edges := []uint32{1, 63, 64, 1<<blockBits - 1, 1 << blockBits, 5 << blockBits, 1 << 31, math.MaxUint32}
	some := func(keep func(uint32) bool) []uint32 {
		return slices.Clip(append([]uint32(nil), slices.DeleteFunc(slices.Clone(edges), func(id uint32) bool { return !keep(id) })...))
	}
	coin := func(uint32) bool { return random.IntN(2) == 0 }
	for range 30 {
		a, b, after := some(coin), some(coin), edges[random.IntN(len(edges))]
		left, right := setOf(a...), setOf(b...)
		require.Equal(t, some(func(id uint32) bool { return slices.Contains(a, id) || slices.Contains(b, id) }), left.clone().unite(right).list())
		require.Equal(t, some(func(id uint32) bool { return slices.Contains(a, id) && slices.Contains(b, id) }), left.clone().intersect(right).list())
		require.Equal(t, some(func(id uint32) bool { return slices.Contains(a, id) && !slices.Contains(b, id) }), left.clone().subtract(right).list())
		above := some(func(id uint32) bool { return slices.Contains(a, id) && id > after })
		require.Equal(t, above, left.first(len(edges), after))
		require.Len(t, above, left.countAbove(after))
	}
}
