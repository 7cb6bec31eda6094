package spool

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRecordsComeBackInOrderFromAnyID(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	value := func(id uint32) string { return fmt.Sprintf("%0*d", id%90, id) }
	for _, count := range []int{0, 1, 20_000} {
		for _, isSorted := range []bool{false, true} {
			ids := make([]uint32, count)
			for i := range ids {
				ids[i] = random.Uint32N(15_000)
			}
			if isSorted {
				slices.Sort(ids)
			}
			dir := t.TempDir()
			s, err := New(dir)
			require.NoError(t, err)
			for _, id := range ids {
				require.NoError(t, s.Add(id, []byte(value(id))))
			}
			require.NoError(t, s.finish(t.Context(), 3))

			slices.Sort(ids)
			firsts := []uint32{0, 7_000, 15_000}
			for _, b := range s.blocks {
				firsts = append(firsts, b.lastID, b.lastID+1)
			}
			for _, first := range firsts {
				start, _ := slices.BinarySearch(ids, first)
				var got []uint32
				cursor := s.From(first)
				for ; cursor.Valid && string(cursor.Value) == value(cursor.ID); cursor.Next() {
					got = append(got, cursor.ID)
				}
				require.NoError(t, cursor.Err)
				require.True(t, slices.Equal(ids[start:], got), "%d records from %d", count, first)
			}

			s.Close()
			left, err := os.ReadDir(dir)
			require.NoError(t, err)
			require.Empty(t, left)
		}
	}
}
