package logfeed

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

func rows(ids ...uint64) (changes []wiki.Change) {
	for _, id := range ids {
		changes = append(changes, wiki.Change{ID: id, Time: wiki.Time(id)})
	}
	return changes
}

func at(id uint64) Position { return positionAfter(rows(id), false, math.MaxUint32, noon) }

func TestEveryRowIsSeenOnceWhateverTheCommitOrder(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		position, visible, seen := at(1), []uint64{1}, map[uint64]int{}
		poll := func(limit int) (more bool) {
			wanted := slices.DeleteFunc(slices.Sorted(slices.Values(visible)), func(id uint64) bool { return !position.Wants(id) })
			wanted = wanted[:min(len(wanted), limit)]
			next, fresh, broken := position.advance(rows(wanted...), len(wanted) == limit, noon)
			require.False(t, broken, "seed %d", seed)
			for _, row := range fresh {
				seen[row.ID]++
			}
			position = next
			return len(wanted) == limit
		}
		for _, i := range random.Perm(60)[:50] { // ten ids never commit
			if visible = append(visible, uint64(i+2)); random.IntN(3) == 0 {
				poll(2 + random.IntN(5))
			}
		}
		for poll(3) {
		}
		for _, id := range visible[1:] {
			require.Equal(t, 1, seen[id], "seed %d, row %d", seed, id)
		}
	}
}

func TestALogThatDoesNotContinueIsBroken(t *testing.T) {
	for name, c := range map[string]struct {
		from   Position
		rows   []wiki.Change
		broken bool
	}{
		"continued":              {at(10), rows(10, 14), false},
		"pruned past the cursor": {at(10), rows(14), true},
		"restored or behind":     {at(10), nil, true},
		"restored and grown":     {at(10), []wiki.Change{{ID: 10, Time: 99}, {ID: 11}}, true},
		"empty and still so":     {Position{}, nil, false},
		"empty and begun":        {Position{}, rows(1), false},
		"empty and pruned":       {Position{}, rows(7), true},
	} {
		_, _, broken := c.from.advance(c.rows, false, noon)
		assert.Equal(t, c.broken, broken, name)
	}
}

func TestANewPositionWantsGapsAndRecentRows(t *testing.T) {
	p := positionAfter(rows(3, 4, 7, 9, 10), true, 9, noon)
	assert.Equal(t, []wiki.Gap{
		{First: 1, Last: 2, Noticed: noon}, {First: 5, Last: 6, Noticed: noon}, {First: 8, Last: 10, Noticed: noon},
	}, p.Gaps)
	p, fresh, broken := p.advance(rows(5, 9, 10), false, noon)
	assert.Equal(t, rows(5, 9, 10), fresh)
	assert.False(t, broken)

	p.dropOldGaps(noon.Add(wiki.GapLifetime))
	assert.Len(t, p.Gaps, 3)
	p.dropOldGaps(noon.Add(wiki.GapLifetime + 1))
	assert.Empty(t, p.Gaps)
}

func TestGapsAreBounded(t *testing.T) {
	ids := []uint64{1}
	for id := uint64(3); id < 5000; id += 2 {
		ids = append(ids, id)
	}
	p, _, _ := at(1).advance(rows(ids...), false, noon)
	assert.Len(t, p.Gaps, maxGaps)
	assert.True(t, p.Wants(4998))
}
