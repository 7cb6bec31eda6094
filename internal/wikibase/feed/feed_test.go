package feed

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// table is a [Log] in memory. The dispatcher's tests have the real one.
type table struct {
	// rows says of each id that is taken whether it has committed.
	rows     map[uint64]bool
	rowsRead int
}

func (l *table) Changes(_ context.Context, spans []Span, limit int) (changes []*change.Change, _ error) {
	for _, id := range slices.Sorted(maps.Keys(l.rows)) {
		if l.rows[id] && len(changes) < limit && slices.ContainsFunc(spans, func(s Span) bool { return s.First <= id && id <= s.Last }) {
			changes = append(changes, &change.Change{Row: change.Row{ID: id}})
		}
	}
	l.rowsRead += len(changes)
	return changes, nil
}

func (l *table) Taken(_ context.Context, spans []Span) ([]bool, error) {
	taken := make([]bool, len(spans))
	for i, s := range spans {
		for id := s.First; id <= s.Last && !taken[i]; id++ {
			_, taken[i] = l.rows[id]
		}
	}
	return taken, nil
}

func (l *table) Head(context.Context) (uint64, error) { return 0, nil }

type reader struct {
	position Position
	got      []uint64
}

// read deals with as many of a batch's changes as part says.
func (r *reader) read(t *testing.T, f Feed, limit int, part func(int) int) (more bool) {
	batch, err := f.Read(t.Context(), r.position, limit)
	require.NoError(t, err)
	require.LessOrEqual(t, len(batch.Changes), limit)
	n := part(len(batch.Changes))
	for _, c := range batch.Changes[:n] {
		r.got = append(r.got, c.ID)
	}
	r.position = batch.After(n)
	return batch.More
}

func (r *reader) drain(t *testing.T, f Feed) {
	for more := true; more; {
		more = r.read(t, f, 100, func(all int) int { return all })
	}
}

func TestEveryReaderGetsEveryCommitOnceAndInOrder(t *testing.T) {
	for seed := range uint64(30) {
		random, log := rand.New(rand.NewPCG(seed, 0)), &table{rows: map[uint64]bool{}}
		f, readers := NewShared(log, time.Duration(seed%2)*time.Hour), make([]reader, 3)
		var open, committed []uint64
		// before has, for each id, those that had committed when it was taken.
		before := map[uint64][]uint64{}
		for id := range uint64(300) {
			id++
			log.rows[id], before[id], open = false, committed, append(open, id)
			for len(open) > 0 && random.IntN(5) < 3 {
				at := random.IntN(len(open))
				if ended := open[at]; random.IntN(6) > 0 {
					log.rows[ended], committed = true, append(committed, ended)
				} else {
					delete(log.rows, ended)
				}
				open = slices.Delete(open, at, at+1)
			}
			if random.IntN(10) == 0 {
				f.end.at, f.gapReads = time.Time{}, map[Span]gapRead{} // as when the freshness has run out
			}
			readers[random.IntN(1+random.IntN(3))].read(t, f, 1+random.IntN(8), func(all int) int { return max(all-random.IntN(2), 0) })
		}
		f.freshness = 0
		for _, r := range readers {
			r.drain(t, f)
			require.Equal(t, slices.Sorted(slices.Values(committed)), slices.Sorted(slices.Values(r.got)), "seed %d", seed)
			had := map[uint64]bool{}
			for _, id := range r.got {
				had[id] = true
				require.False(t, slices.ContainsFunc(before[id], func(earlier uint64) bool { return !had[earlier] }), "seed %d: %d overtook another", seed, id)
			}
		}
	}
}

func TestReadersShareTheirReads(t *testing.T) {
	log := &table{rows: map[uint64]bool{}}
	for id := range uint64(2500) {
		log.rows[id+1] = true
	}
	f := NewShared(log, time.Hour)
	for range 300 {
		var r reader
		r.drain(t, f)
		require.Len(t, r.got, 2500)
	}
	assert.Equal(t, 2500, log.rowsRead)
}

func TestIDsInStepsLeaveAPositionBounded(t *testing.T) {
	log := &table{rows: map[uint64]bool{2: false}}
	for id := uint64(1); id < 6000; id += 3 {
		log.rows[id] = true
	}
	f := NewShared(log, 0)
	var r reader
	r.drain(t, f)
	assert.Len(t, r.got, 2000)
	assert.LessOrEqual(t, len(r.position.Gaps), maxGaps+100)
	log.rows[2] = true
	r.drain(t, f)
	assert.EqualValues(t, 2, r.got[len(r.got)-1], "an open transaction's id is never given up")
}

func TestPositions(t *testing.T) {
	p := Position{Seen: 9, Gaps: []wiki.Gap{{First: 4, Last: 6}}}
	wanted := func(p Position) (ids []uint64) {
		for id := range uint64(10) {
			if p.Wants(id + 1) {
				ids = append(ids, id+1)
			}
		}
		return ids
	}
	assert.Equal(t, []uint64{2, 4, 5, 6, 10}, wanted(p.Reopen(2, time.Time{}).Reopen(5, time.Time{})))
	assert.Equal(t, []uint64{4, 5, 6, 7, 8, 9, 10}, wanted(p.MovedTo(5)))
	assert.Equal(t, []uint64{4, 5, 6, 10}, wanted(p))
}
