package api

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

func TestEachRowIsNamedOnceHoweverLateItCommits(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		now := wiki.Time(1000)
		c := cursorAt(1)
		var log []wiki.Change
		named := map[uint64]int{}
		order := func(a, b wiki.Change) int { return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.ID, b.ID)) }
		for step := 0; step < 400 || c.changes.At.goesOn(); step++ {
			now += wiki.Time(random.IntN(20))
			if step < 300 && random.IntN(2) == 0 {
				late := wiki.Time(random.IntN(int(overlap)))
				log = append(log, wiki.Change{ID: uint64(len(log) + 1), Time: now - late, Kind: wiki.Edit})
				slices.SortFunc(log, order)
			}
			from := wiki.Change{Time: c.changes.Since}
			if c.changes.At.goesOn() {
				id, _ := strconv.ParseUint(string(c.changes.At.Tokens["id"]), 10, 64)
				from = log[slices.IndexFunc(log, func(row wiki.Change) bool { return row.ID == id })]
			}
			start, _ := slices.BinarySearchFunc(log, from, order)
			end := min(start+1+random.IntN(4), len(log))
			var tokens map[string]token
			if end < len(log) {
				tokens = map[string]token{"id": token(strconv.FormatUint(log[end].ID, 10))}
			}
			fresh, err := c.changes.advance(log[start:end], tokens, now)
			require.NoError(t, err)
			for _, row := range fresh {
				named[row.ID]++
			}
			c, _ = decodeCursor(c.encode())
		}
		for _, row := range log {
			require.Equal(t, 1, named[row.ID], "seed %d, row %d", seed, row.ID)
		}
		assert.Empty(t, c.changes.Seen)
	}
}

func TestStoredCursors(t *testing.T) {
	const stored = `[{"last":7,"since":100,"seen":{"7":130},"upto":160},{"last":3,"since":100,"upto":160},{"api":1,"categories":{"since":40}}]`
	c, ok := decodeCursor(stored)
	require.True(t, ok)
	assert.EqualValues(t, stored, c.encode())
	change, logEntry := c.encode().Numbers()
	assert.Equal(t, [2]uint64{7, 3}, [2]uint64{change, logEntry})

	for _, foreign := range []source.Cursor{`[{"last":7,"anchor":9},{"last":3}]`, `[{},{},{"api":2}]`, `[{},{},{"api":1,"wiki":"other@there"}]`, `"x"`} {
		batch, err := clientOf(brokenWiki(t, nil)).Source(Options{}).Feed.Read(t.Context(), foreign, 10)
		require.NoError(t, err)
		assert.NotEmpty(t, batch.Lost, foreign)
	}
}
