package e2e

import (
	"fmt"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// farm makes wikis that all differ, and puts one account that reads them into [mysql].
func (s *site) farm(size int) (wikis []*wiki) {
	s.t.Helper()
	var grants []string
	for i := range size {
		w := smallWiki(s.t)
		for range i {
			w.edit()
		}
		wikis, grants = append(wikis, w), append(grants, "SELECT ON "+w.name+".*")
	}
	server := wikis[0].server
	s.set("mysql", keys{"port": server.Port, "user": server.NewUser(s.t, readerPassword, grants...), "password": readerPassword})
	return wikis
}

func (s *site) grant(w *wiki, what string) {
	w.exec(fmt.Sprintf("GRANT %s TO %s", what, s.sections["mysql"]["user"]))
}

// awaitList waits until the daemon keeps just these wikis, and they are exact.
func (s *site) awaitList(wikis ...*wiki) {
	s.t.Helper()
	var want []string
	for _, w := range wikis {
		want = append(want, w.name)
	}
	slices.Sort(want)
	testenv.Eventually(s.t, "the list of wikis", func() error {
		var have []string
		for _, w := range decode[[]status.Wiki](s.t, s.get("/api/wikis")) {
			have = append(have, w.Wiki)
		}
		return unless(slices.Equal(want, have), "it is %v, not %v", have, want)
	})
	for _, w := range wikis {
		s.awaitExact(w)
	}
}

func TestWikisFromArgumentsAndConfiguration(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	w := s.farm(3)
	s.set("sync", keys{"wikis": w[0].name}).set("wiki."+w[1].name, keys{"pass_delay": "50ms"}).start()
	s.awaitList(w[0], w[1])
	s.daemon.stop()
	s.start(w[1].name, w[2].name)
	s.awaitList(w[1], w[2])
}

func TestWikisFromAFileThatChanges(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	w := s.farm(3)
	s.write("all.dblist", fmt.Sprintf("# the farm\r\n%s\r\n\r\n%s\r\n%s", w[0].name, w[1].name, w[2].name))
	s.write("closed.dblist", w[2].name)
	s.start("--wiki-list", s.write("open.dblist", "%% all.dblist - closed\n"))
	s.awaitList(w[0], w[1])

	s.write("closed.dblist", w[0].name)
	s.awaitList(w[1], w[2])
	frozen := w[0].arcs()
	w[0].edit()

	s.write("open.dblist", "%% nonesuch\n")
	s.daemon.awaitOutput("cannot refresh the list")
	w[1].edit()
	s.awaitList(w[1], w[2])
	require.NoError(t, s.differs(w[0].name, frozen))
}

func TestWikisFromGraphs(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := s.farm(2)
		s.tamper(w[0].name, nil, nil)
		s.start("--wikis-from", "graphs")
		s.awaitList(w[0])
		s.tamper(w[1].name, nil, nil)
		s.awaitList(w...)
		s.drop(w[0].name)
		s.awaitList(w[1])
	}, embedded, double)
}

func TestWikisFromDatabases(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	w := s.farm(2)
	other := w[0].server.NewDatabase(t)
	w[0].exec("CREATE TABLE " + other + ".page (id INT)")
	s.grant(w[0], "SELECT ON "+other+".*")
	s.start("--wikis-from", "databases")
	s.awaitList(w...)

	later := smallWiki(t)
	s.grant(later, "SELECT ON "+later.name+".*")
	s.awaitList(append(w, later)...)
}

func TestWikisFromTheMetaDatabase(t *testing.T) {
	t.Parallel()
	for database, hostColumn := range map[string]string{"meta_p": "slice", "toolserver": "server"} {
		t.Run(database, func(t *testing.T) {
			s := newSite(t, embedded)
			w := s.farm(2)
			table, server := database+".wiki", w[0].server
			w[0].exec(fmt.Sprintf("CREATE OR REPLACE DATABASE %s; CREATE TABLE %s (dbname VARCHAR(32), lang CHAR(2), %s TEXT)", database, table, hostColumn))
			s.grant(w[0], "SELECT ON "+table)
			// Only the table says where the wikis are.
			s.set("mysql", keys{"port": testenv.FreePort(t)}).set("meta", keys{"table": table, "host": server.Addr()})
			w[0].exec("INSERT INTO "+table+" VALUES (?, 'en', ?)", w[0].name, server.Addr())
			s.start("--wikis-from", "meta")
			s.awaitList(w[0])

			otherHost := newRelay(t, server.Addr())
			w[0].exec("INSERT INTO "+table+" VALUES (?, 'de', ?)", w[1].name, otherHost.address)
			s.awaitList(w...)
			require.Positive(t, otherHost.take().requests)
		})
	}
}

func TestRunOnce(t *testing.T) {
	t.Parallel()
	s := newSite(t, double).set("sync", keys{"create_graphs": false})
	w := s.farm(2)
	s.double.Create(w[0].name)
	r := s.run("run", "--once", w[0].name, w[1].name)
	require.Zero(t, r.exit, r.stderr)
	require.Regexp(t, trouble.GraphMissing+".*"+w[1].name, r.stderr)
	s.requireExact(w[0])

	w[0].edit()
	r = s.run("run", "--once", "--create-graph", "nonesuch", w[0].name, w[1].name)
	require.Equal(t, 2, r.exit)
	require.Contains(t, r.stderr, "could not sync nonesuch")
	s.requireExact(w[0])
	s.requireExact(w[1])
	require.Equal(t, 1, s.imports(w[0].name))
}

func TestRunSinceIsForTheFirstPassOnly(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t).age()
	s.add(w).ok("import", w.name)
	_, withoutFirst := editInTwoYears(w)
	s.start("--since", "2022-01-01T00:00:00Z")
	s.awaitPass(w.name)
	require.NoError(t, s.differs(w.name, withoutFirst))
	s.daemon.stop()

	// A later pass that started at this time too would never see an edit.
	s.ok("import", w.name)
	s.start("--since", "2100-01-01T00:00:00Z")
	s.awaitPass(w.name)
	w.edit()
	s.awaitExact(w)
}

func TestWikiDelay(t *testing.T) {
	t.Parallel()
	const delay = 700 * time.Millisecond
	s := newSite(t, embedded).set("sync", keys{"wiki_delay": delay, "pass_delay": "1ms"})
	w := s.farm(2)
	began := time.Now()
	s.ok("run", "--once", w[0].name, w[1].name)
	require.Greater(t, time.Since(began), delay)

	s.start(w[0].name, w[1].name)
	s.awaitPass(w[0].name)
	s.awaitPass(w[1].name)
	began = time.Now()
	for _, next := range slices.Concat(w, w) {
		s.awaitPass(next.name)
	}
	require.Greater(t, time.Since(began), 2*delay, "the time for four passes")
}

func TestColocated(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, double), smallWiki(t)
	_, port, err := net.SplitHostPort(s.graphAddress)
	require.NoError(t, err)
	s.set("graphserv", keys{"host": "", "port": port, "colocated": true}).follow(w)
	require.NotContains(t, s.daemon.Output(), "embedded")
}

func TestWikisShareConnections(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	w := s.farm(5)
	r := newRelay(t, w[0].server.Addr())
	s.set("mysql", keys{"host": r.address, "max_connections": 2}).set("sync", keys{"pass_delay": "10ms"}).start("--wikis-from", "databases")
	s.awaitList(w...)
	for _, each := range w {
		each.edit()
	}
	s.awaitList(w...)
	require.Contains(t, []int{1, 2}, r.take().peak)
}

func TestGraphThatAppearsLater(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		s.add(w).set("sync", keys{"create_graphs": false}).start()
		require.Contains(t, s.awaitCondition(w.name, trouble.GraphMissing), w.name)
		require.Regexp(t, `(?s)graph missing.*next try`, s.ok("status"))
		require.Equal(t, fsm.Unknown, s.status(w.name).State)
		s.tamper(w.name, nil, nil)
		s.awaitPass(w.name)
		s.requireExact(w)
	}, embedded, double)
}

func TestNamesThatAreNoGraphNames(t *testing.T) {
	t.Parallel()
	s := newSite(t, double)
	w := s.farm(1)[0]
	graphs := map[string]string{"1984wiki": "_1984wiki", "my.wiki": "_my-2Ewiki", "wikí": "_wik-C3-AD"}
	for name := range graphs {
		s.set("wiki."+name, keys{"database": w.name})
	}
	s.ok("run", "--once")
	for name, graph := range graphs {
		require.NoError(t, s.differs(graph, w.arcs()))
		require.Equal(t, graph, s.status(name).Graph)
	}
	require.Contains(t, s.fails("import", "my.wiki", "9 lives"), "no legal graph name")
}
