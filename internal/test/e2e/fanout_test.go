package e2e

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func TestMuchUsedTemplate(t *testing.T) {
	t.Parallel()
	const users = 20_000
	s, w := newSite(t, embedded), syntheticWiki(t, users)
	stubs := w.save(samplewiki.Category("Stubs"))
	w.save(samplewiki.Template("Stub"))
	w.exec(`INSERT INTO linktarget (lt_namespace, lt_title) VALUES (10, 'Stub'); SET @stub = LAST_INSERT_ID();
		INSERT INTO templatelinks (tl_from, tl_from_namespace, tl_target_id) SELECT page_id, page_namespace, @stub FROM page WHERE page_id <= ?`, users)
	runJobs := func(first, last int) {
		w.exec(`INSERT INTO categorylinks (cl_from, cl_to) SELECT page_id, 'Stubs' FROM page WHERE page_id BETWEEN ? AND ?;
			UPDATE page SET page_links_updated = UTC_TIMESTAMP() + INTERVAL 1 SECOND + 0 WHERE page_id BETWEEN ? AND ?`, first, last, first, last)
	}
	r := s.viaRelay(w.age())
	s.follow(w)

	// The jobs for most users have run by the time that the daemon sees the edit.
	r.allow(0)
	w.save(samplewiki.Template("Stub"), "Stubs")
	runJobs(1, users-1000)
	creepUntil := func(reached func([]arc.Arc) bool) {
		for done := false; !done; {
			r.allow(256 << 10)
			r.awaitStarved()
			arcs, err := s.readArcs(w.name)
			require.NoError(t, err)
			done = reached(arcs)
		}
	}
	creepUntil(func(arcs []arc.Arc) bool { return slices.Contains(arcs, arc.Arc{Parent: stubs, Child: 1}) })
	fresh := arc.Arc{Parent: stubs, Child: w.save(samplewiki.Article("Fresh"), "Stubs")}
	creepUntil(func(arcs []arc.Arc) bool { return slices.Contains(arcs, fresh) })
	require.EqualValues(t, 1, s.status(w.name).Fanouts, "the fresh edit had to wait")
	require.Error(t, s.differs(w.name, w.arcs()))

	s.daemon.kill()
	s.add(w).start()
	s.awaitRepair(w)
	require.GreaterOrEqual(t, s.status(w.name).Pending, int64(1000))
	s.daemon.kill()
	runJobs(users-999, users)
	s.start()
	s.awaitRepair(w)
	require.Nil(t, s.status(w.name).Audit.Finished)
}
