package e2e

import (
	"database/sql"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const readerPassword = "s3cret;pass#word"

// wiki is a sample wiki in MariaDB, with an account that may only read it.
type wiki struct {
	*samplewiki.Wiki
	t      testing.TB
	server *testenv.SQLServer
	// name is also that of its database and its graph.
	name, reader string
	db           *sql.DB
	edits        int
}

// emptyWiki creates a wiki with no pages.
func emptyWiki(t testing.TB, server *testenv.SQLServer, layout samplewiki.Layout) *wiki {
	t.Helper()
	w := &wiki{t: t, server: server}
	w.name, w.Wiki = server.SampleWiki(t, layout, "")
	w.reader, w.db = server.NewUser(t, readerPassword, "SELECT ON "+w.name+".*"), server.Root(t, w.name)
	return w
}

// smallWiki creates a wiki on the shared server.
func smallWiki(t testing.TB) *wiki {
	t.Helper()
	return emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW139).seed()
}

// syntheticWiki creates a wiki on the shared server, with about five arcs to a page.
func syntheticWiki(t testing.TB, pages int) *wiki {
	t.Helper()
	w := emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW139)
	require.NoError(t, w.Synthesize(t.Context(), pages, 1))
	return w
}

// farmWiki is a synthetic wiki with no account of its own, whose only connections are those of db.
func farmWiki(t testing.TB, server *testenv.SQLServer, pages int, seed uint64) *wiki {
	t.Helper()
	w := &wiki{t: t, server: server, name: server.NewDatabase(t)}
	w.db = server.Root(t, w.name)
	var err error
	w.Wiki, err = samplewiki.Create(t.Context(), w.db, samplewiki.Options{MySQL: true})
	require.NoError(t, err)
	require.NoError(t, w.Synthesize(t.Context(), pages, seed))
	return w
}

// seed adds a few pages, with a cycle and a loop.
func (w *wiki) seed() *wiki {
	w.save(samplewiki.Category("Life"), "Animals")
	w.save(samplewiki.Category("Animals"), "Life")
	w.save(samplewiki.Category("Plants"), "Life", "Plants")
	w.save(samplewiki.Article("Cat"), "Animals")
	w.save(samplewiki.Article("Oak"), "Plants")
	return w
}

// age dates everything so far back, so that no replay or recheck of recent edits helps a daemon out.
func (w *wiki) age() *wiki {
	w.exec(`UPDATE recentchanges SET rc_timestamp = '20200101000000'; UPDATE logging SET log_timestamp = '20200101000000';
		UPDATE page SET page_touched = '20200101000000', page_links_updated = '20200101000000'`)
	return w
}

// save creates or edits a page, and returns its id.
func (w *wiki) save(title samplewiki.Title, categories ...string) uint32 {
	w.t.Helper()
	id, err := w.Save(w.t.Context(), title, samplewiki.Content{Categories: categories})
	require.NoError(w.t, err)
	return id
}

// edit adds a new page, and so an arc, to a seeded wiki.
func (w *wiki) edit() uint32 {
	w.t.Helper()
	w.edits++
	return w.save(samplewiki.Article(fmt.Sprint("Beetle ", w.edits)), "Animals")
}

func (w *wiki) id(title samplewiki.Title) uint32 {
	w.t.Helper()
	id, err := w.ID(w.t.Context(), title)
	require.NoError(w.t, err)
	return id
}

func (w *wiki) exec(statements string, args ...any) {
	w.t.Helper()
	_, err := w.db.Exec(statements, args...)
	require.NoError(w.t, err)
}

// arcs is the truth, from one plain join.
func (w *wiki) arcs() []arc.Arc {
	w.t.Helper()
	arcs, err := w.Arcs(w.t.Context())
	require.NoError(w.t, err)
	require.NotEmpty(w.t, arcs)
	return arcs
}

// column returns the first column of a query's rows.
func column[T any](t testing.TB, db *sql.DB, query string) (values []T) {
	t.Helper()
	rows, err := db.Query(query)
	require.NoError(t, err)
	defer rows.Close()
	for rows.Next() {
		var value T
		require.NoError(t, rows.Scan(&value))
		values = append(values, value)
	}
	require.NoError(t, rows.Err())
	return values
}

func lastChange(t testing.TB, db *sql.DB) uint64 {
	t.Helper()
	return column[uint64](t, db, "SELECT COALESCE(MAX(rc_id), 0) FROM recentchanges")[0]
}

// amongCategories keeps the arcs whose child is a category.
func amongCategories(t testing.TB, db *sql.DB, arcs []arc.Arc) []arc.Arc {
	t.Helper()
	categories := column[uint32](t, db, "SELECT page_id FROM page WHERE page_namespace = 14")
	return slices.DeleteFunc(slices.Clone(arcs), func(a arc.Arc) bool { return !slices.Contains(categories, a.Child) })
}

// add configures wikis, each in a section of its own.
func (s *site) add(wikis ...*wiki) *site {
	for _, w := range wikis {
		s.set("wiki."+w.name, keys{"host": w.server.Addr(), "user": w.reader, "password": readerPassword})
	}
	return s
}

// follow starts a daemon on a wiki, and waits until it has imported it and made a pass.
func (s *site) follow(w *wiki) *process {
	s.t.Helper()
	if s.sections["wiki."+w.name]["host"] == nil {
		s.add(w)
	}
	s.start()
	s.awaitPass(w.name)
	s.requireExact(w)
	return s.daemon
}
