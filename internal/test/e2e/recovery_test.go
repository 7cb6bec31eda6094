package e2e

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// tell gives a graph one command, as a person with netcat would. The server must not be the embedded one.
func (s *site) tell(graph, command string) {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.graphAddress)
	require.NoError(s.t, err)
	defer conn.Close()
	require.NoError(s.t, conn.SetDeadline(time.Now().Add(time.Minute)))
	replies := bufio.NewReader(conn)
	for _, line := range []string{"authorize password " + graphUser + ":" + graphPassword, "use-graph " + graph, command} {
		_, err := fmt.Fprintln(conn, line)
		require.NoError(s.t, err)
		reply, err := replies.ReadString('\n')
		require.NoError(s.t, err)
		require.Regexp(s.t, `^OK\.`, reply)
	}
}

func TestGraphDroppedOrCleared(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.follow(w)
		s.drop(w.name)
		s.awaitExact(w)
		s.awaitPass(w.name)
		s.tell(w.name, "clear")
		s.awaitExact(w)
		w.edit()
		s.awaitExact(w)
	}, standalone, double)
}

func TestGraphServerRestartedEmpty(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w, r := smallWiki(t).age(), newRelay(t, s.graphAddress)
		s.useGraphServer(r.address).follow(w)
		if s.double != nil {
			s.double.Restart()
		} else {
			old := s.standalone
			s.standalone, s.graphAddress = s.serveGraphs("empty", anyPort)
			r.redirect(s.graphAddress)
			old.kill()
		}
		s.awaitExact(w)
		w.edit()
		s.awaitExact(w)
	}, standalone, double)
}

func TestOldDumpIsRepairedInPlace(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t).age()
		s.follow(w)
		loadDump := func() { s.tell(w.name, "load-graph dump") }
		if s.double != nil {
			arcs, meta := s.double.Arcs(w.name), s.double.Meta(w.name)
			loadDump = func() {
				s.double.SetArcs(w.name, arcs)
				s.double.SetMeta(w.name, meta)
			}
		} else {
			s.tell(w.name, "dump-graph dump")
		}
		// The number of arcs stays the same.
		w.save(samplewiki.Article("Cat"), "Plants")
		s.awaitPass(w.name)
		s.ok("pause", w.name)
		s.requireExact(w)
		loadDump()
		require.Error(t, s.differs(w.name, w.arcs()))
		s.ok("resume", w.name)
		s.awaitRepair(w)
		require.Contains(t, s.ok("history", w.name), "earlier state")
	}, standalone, double)
}

func TestStateFolderLost(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		s.follow(w).kill()
		require.NoError(t, os.RemoveAll(s.path("state")))
		w.save(samplewiki.Article("Cat"), "Plants")
		w.age()
		s.start()
		s.awaitPass(w.name)
		s.requireExact(w)
		require.Zero(t, s.imports(w.name))
		require.LessOrEqual(t, s.clears(), 1)
	}, standalone, double)
}

func TestTimeoutCausesNoImport(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w, r := smallWiki(t), newRelay(t, s.graphAddress)
		s.useGraphServer(r.address).follow(w).stop()
		s.set("graphserv", keys{"timeout": "1s"}).start()
		s.awaitPass(w.name)
		r.allow(0)
		w.edit()
		s.awaitCondition(w.name, trouble.GraphUnreachable)
		s.await(w.name, "a second failure", func(w status.Wiki) bool { return w.Condition.Attempts > 1 })
		r.allow(unlimited)
		s.awaitRepair(w)
		require.Nil(t, s.status(w.name).Audit.Finished)
	}, standalone, double)
}

func TestDatabaseOutage(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	r := s.viaRelay(w)
	s.follow(w)
	r.redirect(fmt.Sprint("127.0.0.1:", testenv.FreePort(t)))
	s.awaitCondition(w.name, trouble.DatabaseUnreachable)
	s.await(w.name, "growing lag", func(w status.Wiki) bool { return *w.LagSeconds > 1 })
	s.requireExact(w)
	w.edit()
	r.redirect(w.server.Addr())
	s.awaitRepair(w)
	require.Nil(t, s.status(w.name).Audit.Finished)
}

func TestSecondDaemonIsRefused(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		s.follow(w)
		require.Contains(t, s.fails("run"), s.path("state"), "a second one on the same folder")

		second := newSite(t, embedded).useGraphServer(s.graphAddress).add(w)
		require.Contains(t, second.fails("import", w.name), s.path("state"))
		second.start()
		require.Contains(t, second.awaitCondition(w.name, trouble.GraphInUse), s.path("state"))
		w.edit()
		s.awaitRepair(w)

		s.daemon.stop()
		w.edit()
		s.awaitExact(w)
		require.Zero(t, second.imports(w.name), "the second took over with an import")
	}, standalone, double)
}

func TestSecondWikiIsRefused(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w, other := smallWiki(t), smallWiki(t)
		other.edit()
		s.add(w, other).ok("import", w.name)
		require.Contains(t, s.fails("import", other.name, w.name), "holds the wiki "+w.name)

		s.set("wiki."+other.name, keys{"graph": w.name}).start()
		require.Contains(t, s.awaitCondition(other.name, trouble.GraphInUse), "holds the wiki "+w.name)
		s.awaitPass(w.name)
		s.requireExact(w)
	}, embedded, double)
}
