package e2e

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func TestUpdateFromTheStoredCursor(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		require.Contains(t, s.add(w).fails("update", w.name), "wikisync import")
		s.ok("import", w.name)

		w.edit()
		w.save(samplewiki.Article("Cat"), "Plants", "Life")
		w.save(samplewiki.Category("Plants"))
		require.Contains(t, s.ok("update", w.name), fmt.Sprint("row ", lastChange(t, w.db)))
		s.requireExact(w)
		require.Nil(t, s.status(w.name).Audit.Finished)
	}, embedded, double)
}

// editInTwoYears makes an edit dated 2021 and one dated 2022. It returns the first one's row,
// and the wiki's arcs less that edit's.
func editInTwoYears(w *wiki) (firstRow uint64, withoutFirst []arc.Arc) {
	editIn := func(year string) uint32 {
		page, at := w.edit(), year+"0601120000"
		w.exec("UPDATE recentchanges SET rc_timestamp = ? WHERE rc_cur_id = ?; UPDATE logging SET log_timestamp = ? WHERE log_page = ?", at, page, at, page)
		return page
	}
	first := editIn("2021")
	firstRow = lastChange(w.t, w.db)
	editIn("2022")
	return firstRow, slices.DeleteFunc(w.arcs(), func(a arc.Arc) bool { return a.Child == first })
}

func TestUpdateSince(t *testing.T) {
	t.Parallel()
	w := smallWiki(t).age()
	old := w.arcs()
	firstRow, withoutFirst := editInTwoYears(w)
	for _, c := range []struct {
		flag string
		want []arc.Arc
	}{
		{"--since=20210601120000", w.arcs()},
		{"--since=20210601120001", withoutFirst},
		{"--since=2021-06-01T14:00:00+02:00", w.arcs()},
		{"--since=2021-06-01T12:00:01Z", withoutFirst},
		{"--since=2023-01-01", old},
		{fmt.Sprint("--since-rc-id=", firstRow-1), w.arcs()},
		{fmt.Sprint("--since-rc-id=", firstRow), withoutFirst},
	} {
		t.Run(c.flag, func(t *testing.T) {
			s := newSite(t, double).add(w)
			s.double.SetArcs(w.name, old) // as another tool has loaded it
			s.ok("update", w.name, c.flag)
			require.NoError(t, s.differs(w.name, c.want))
		})
	}
}

func (w *wiki) saveUser(title samplewiki.Title, template string) {
	w.t.Helper()
	_, err := w.Save(w.t.Context(), title, samplewiki.Content{Templates: []string{template}})
	require.NoError(w.t, err)
}

func TestUpdateFollowsTemplates(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		w.save(samplewiki.Template("Inner"), "Animals")
		w.saveUser(samplewiki.Template("Outer"), "Inner")
		w.saveUser(samplewiki.Article("Dog"), "Outer")
		require.NoError(t, w.RunJobs(t.Context()))
		s.add(w.age()).ok("import", w.name)

		w.save(samplewiki.Template("Inner"), "Plants")
		require.NoError(t, w.RunJobs(t.Context()))
		s.ok("update", w.name)
		s.requireExact(w)

		// This time the jobs run only after the cursor has passed the edit.
		w.save(samplewiki.Template("Inner"), "Life")
		s.ok("update", w.name)
		require.NoError(t, w.RunJobs(t.Context()))
		require.Error(t, s.differs(w.name, w.arcs()))
		s.ok("update", w.name)
		s.requireExact(w)
	}, embedded, double)
}

func TestUpdateAsksInBatches(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), syntheticWiki(t, 2000)
	r := s.viaRelay(w)
	s.ok("import", w.name)
	random := rand.New(rand.NewPCG(1, 2))
	requestsFor := func(edits int) int {
		for range edits {
			_, _, err := w.RandomRecategorize(t.Context(), random)
			require.NoError(t, err)
		}
		r.take()
		s.ok("update", w.name)
		s.requireExact(w)
		return r.take().requests
	}
	few := requestsFor(3)
	require.Positive(t, few)
	// The margin is for a further connection, or a further look at the lag.
	require.Less(t, requestsFor(300), few+15)
}
