package embedded

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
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
		contents := s.stillCurrent(early)
		require.NotContains(t, contents, store.IDOf("changes"))
		require.Len(t, contents, left)
	}
}

// The cache may forget, but must never give an old content, nor outgrow its size.
func TestContentCacheGivesOnlyTheLast(t *testing.T) {
	const size = 4000
	cache, last, random, hits := newContentCache(size), map[store.ID]store.Content{}, rand.New(rand.NewPCG(1, 2)), 0
	for i := range 5000 {
		id := store.ID{7: byte(random.IntN(20)), 15: byte(random.IntN(2))}
		if content, found := cache.get(id); found {
			require.Equal(t, last[id], content)
			hits++
		}
		content := store.Content{URL: strconv.Itoa(i), Hash: strings.Repeat("x", random.IntN(1+random.IntN(size/5)))}
		if last[id] = content; i%10 == 0 {
			cache.put(id, nil)
		} else {
			cache.put(id, content.Append(nil))
		}
		require.LessOrEqual(t, len(slices.Concat(cache.segments...)), size)
	}
	require.Greater(t, hits, 500)
}
