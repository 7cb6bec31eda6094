package transpose

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnyWindowGivesTheSameLists(t *testing.T) {
	const columns, rowCount = 50, 3000
	r := rand.New(rand.NewPCG(1, 2))
	rows, want := make([][]uint32, rowCount), make([][]uint32, columns)
	for row := range rows {
		for column := range columns {
			if column%7 != 0 && r.IntN(column) < 2 {
				rows[row] = append(rows[row], uint32(column))
				want[column] = append(want[column], uint32(row))
			}
		}
	}
	for _, room := range []int{rowCount, rowCount + 1, 3 * rowCount, columns * rowCount} {
		var sizes []uint32
		for _, list := range want {
			sizes = append(sizes, uint32(len(list)))
		}
		var got [][]uint32
		read := func(w *Window) error {
			for row, list := range rows {
				w.Add(uint32(row), list)
			}
			return nil
		}
		require.NoError(t, inWindows(room, sizes, read, func(first uint32, ends, values []uint32) {
			require.Len(t, got, int(first))
			start := uint32(0)
			for _, end := range ends {
				got = append(got, append([]uint32(nil), values[start:end]...))
				start = end
			}
		}))
		require.Equal(t, want, got)
	}
}
