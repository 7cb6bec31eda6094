package embedded

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps/store"
)

func TestReadAheadIsNeverStale(t *testing.T) {
	s, err := Open("deps", Options{FS: vfs.NewMem(), Cache: 1 << 20})
	require.NoError(t, err)
	defer s.Close()
	write := func(url string) {
		require.NoError(t, s.Use(t.Context(), func(tables store.Tables) error {
			return tables.Change(t.Context(), 0, []store.ID{store.IDOf(url)}, true, func(rows []store.Row) {
				rows[0].Head.Known, rows[0].Content = true, store.Content{URL: url, Hash: rows[0].Content.Hash + "x"}
			})
		}))
	}
	write("changes")
	write("stays")
	for later, left := range map[int]int{0: 1, len(s.rewritten) - 1: 1, len(s.rewritten): 0} {
		early := s.readAhead([]store.ID{store.IDOf("changes"), store.IDOf("stays")})
		write("changes")
		for range later {
			write("other")
		}
		contents := s.stillTrue(early)
		require.NotContains(t, contents, store.IDOf("changes"))
		require.Len(t, contents, left)
	}
}
