package e2e

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func sample(name string) string { return filepath.Join(moduleRoot, "testdata", name) }

func TestTheStateAndGraphsOfTheFirstReleaseGoOnWithoutAnImport(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	require.NoError(t, os.CopyFS(s.path("state"), os.DirFS(sample("release-1/wikisync-data"))))
	tables, err := os.ReadFile(sample("release-1/wiki.sql"))
	require.NoError(t, err)
	db, err := samplewiki.OpenSQLite(s.path("wiki.sqlite"))
	require.NoError(t, err)
	defer db.Close()
	_, err = db.Exec(string(tables) + `;
		INSERT INTO page VALUES (4, 0, 'Dog', '20260102000000', '20260102000000');
		INSERT INTO categorylinks (cl_from, cl_to) VALUES (4, 'Animals');
		INSERT INTO recentchanges VALUES (4, '20260102000000', 4, 0, 'Dog', 'mw.new')`)
	require.NoError(t, err)

	s.set("wiki.life", keys{"sqlite": "wiki.sqlite"}).set("wiki.paused", keys{"sqlite": "wiki.sqlite"}).start()
	stored := []arc.Arc{{Parent: 1, Child: 2}, {Parent: 2, Child: 3}}
	s.awaitArcs("life", append(stored, arc.Arc{Parent: 2, Child: 4}))
	life := s.awaitPass("life")
	assert.EqualValues(t, 1, life.Changes, "only the new row was read")
	assert.Zero(t, life.Audit.TotalRepaired, "the graph needed a repair")
	assert.Equal(t, 1, s.imports("life"), "the first release's own")
	assert.NotContains(t, s.daemon.Output(), "Importing")

	s.awaitCondition("paused", fsm.ReasonPaused)
	s.awaitArcs("paused", stored)
	assert.Equal(t, 2, s.pagesUnder("paused", "category", "Life").Total, "a wiki without an index is searched in its graph")

	s.daemon.stop()
	require.NoError(t, os.Remove(s.path("wiki.sqlite")))
	assert.Equal(t, "Category:Animals\nCat\nDog\n", s.ok("query", "life", "Life"), "the other has gained its index")
}

func TestTheDependencyStoreOfTheFirstReleaseIsServedWhole(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	require.NoError(t, os.CopyFS(s.path("deps-data"), os.DirFS(sample("deps/format-1"))))
	export, err := os.ReadFile(sample("deps/export-1.jsonl"))
	require.NoError(t, err)
	d := s.serveDeps()
	assert.Equal(t, string(export), d.ok(d.args("export")...))
	assert.Contains(t, d.ok(d.args("parked")...), "out of ink")
}
