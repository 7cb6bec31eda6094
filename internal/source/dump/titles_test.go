package dump

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki"
)

func TestTitlesAreNumberedAsADictionaryDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	var table titleTable
	var dictionary wiki.Dictionary
	for _, count := range []int{0, 1, titlesAtOnce, 20*titlesAtOnce + 1, 3} {
		var titles wiki.Texts
		want, got := map[int]uint32{}, map[int]uint32{}
		for i := range count {
			var title []byte
			if r.IntN(10) > 0 {
				title = fmt.Appendf(nil, "%0*d", r.IntN(60), r.IntN(50))
				want[i] = dictionary.Number(title)
			}
			titles.Add(title)
		}
		table.numberAll(&titles, func(i int, number uint32) { got[i] = number })
		require.Equal(t, want, got)
	}
	require.Equal(t, dictionary.Titles.Len(), table.len())
	for number := range uint32(table.len()) {
		require.Equal(t, dictionary.Titles.At(number), table.title(number))
	}
}
