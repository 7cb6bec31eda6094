package embedded

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// The cache may forget, but must never give an old content, nor outgrow its size.
func TestContentCacheGivesOnlyTheLast(t *testing.T) {
	const least = 2000
	size := least
	cache, last, random, hits := newContentCache(least), map[store.ID]store.Content{}, rand.New(rand.NewPCG(1, 2)), 0
	for i := range 5000 {
		if i%100 == 0 {
			size = least + random.IntN(3*least)
			cache.resize(int64(size))
		}
		id := store.ID{7: byte(random.IntN(20)), 15: byte(random.IntN(2))}
		if content, found := cache.get(id); found {
			require.Equal(t, last[id], content)
			hits++
		}
		content := store.Content{URL: strconv.Itoa(i), Hash: strings.Repeat("x", random.IntN(1+random.IntN(least/5)))}
		if last[id] = content; i%10 == 0 {
			cache.put(id, nil)
		} else {
			cache.put(id, content.Append(nil))
		}
		require.LessOrEqual(t, len(slices.Concat(cache.segments...)), size)
	}
	require.Greater(t, hits, 500)
}

// The cache may forget, but must never give an old head.
func TestHeadCacheGivesOnlyTheLast(t *testing.T) {
	cache, last, random, hits := newHeadCache(int64(6*bucketBytes)), map[store.ID]store.Head{}, rand.New(rand.NewPCG(1, 2)), 0
	for i := range 5000 {
		id := store.IDOf(fmt.Sprint(random.IntN(70)))
		var head store.Head
		if cache.get(id, &head) {
			require.Equal(t, last[id], head)
			hits++
		}
		head = store.Head{Known: true, Rank: int64(i)}
		if i%7 == 0 {
			head.Task.At = 1
		}
		last[id] = head
		cache.put(id, &head)
	}
	require.Greater(t, hits, 2500)
}
