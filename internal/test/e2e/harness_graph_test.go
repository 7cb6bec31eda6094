package e2e

import (
	"errors"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/test/original"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	anyPort = "127.0.0.1:0"
	// The admin of every graph server here, as in testdata/graphserv/passwd.
	graphUser, graphPassword = "ada", "adapw"
)

// serverKind is a kind of graph server.
type serverKind string

const (
	embedded   serverKind = "embedded"
	standalone serverKind = "standalone" // ours, as a process of its own
	double     serverKind = "original"   // the double of the original; falling into a defect fails the test
)

// onEach runs a test, in parallel, with a new site for each kind of server.
func onEach(t *testing.T, test func(*testing.T, *site), kinds ...serverKind) {
	t.Parallel()
	for _, kind := range kinds {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, newSite(t, kind))
		})
	}
}

func (s *site) accountsFile(name string) string {
	path, err := filepath.Abs(filepath.Join(moduleRoot, "testdata", "graphserv", name))
	require.NoError(s.t, err)
	return path
}

// provide sets the site's graph server up. Ours may use the files in the folder "files".
func (s *site) provide(kind serverKind) {
	s.t.Helper()
	require.NoError(s.t, os.Mkdir(s.path("files"), 0o700))
	s.set("graphserv", keys{"passwd_file": s.accountsFile("passwd"), "groups_file": s.accountsFile("groups"), "files_dir": "files"})
	switch kind {
	case embedded:
		return
	case standalone:
		s.standalone, s.graphAddress = s.serveGraphs("graphs", anyPort)
	case double:
		listener, err := net.Listen("tcp", anyPort)
		require.NoError(s.t, err)
		s.double = original.New(original.Options{Accounts: map[string]original.Account{graphUser: {Password: graphPassword, Level: original.Admin}}})
		s.graphAddress = listener.Addr().String()
		go s.double.Serve(listener)
		s.t.Cleanup(func() {
			s.double.Close()
			assert.Empty(s.t, s.double.Traps())
		})
	}
	s.useGraphServer(s.graphAddress)
}

func (s *site) useGraphServer(address string) *site {
	return s.set("graphserv", keys{"host": address, "user": graphUser, "password": graphPassword})
}

// serveGraphs runs our server on a folder of the site, and returns the address that it got.
func (s *site) serveGraphs(folder, address string) (*process, string) {
	s.t.Helper()
	p := s.background("graphserv", "--dir", s.path(folder), "--listen", address, "--files-dir", s.path("files"),
		"--passwd", s.accountsFile("passwd"), "--groups", s.accountsFile("groups"))
	return p, p.awaitOutput(`protocol=tcp address=(\S+)\s`)
}

// withGraph lends another client's handle on a graph. With no daemon, embedded graphs are served for the occasion.
func (s *site) withGraph(name string, use func(*client.Graph) error) error {
	s.t.Helper()
	address := s.graphAddress
	if address == "" && s.daemon.running() {
		address = s.daemon.awaitOutput(`graph server is up" listen=(\S+)\s`)
	} else if address == "" {
		var server *process
		server, address = s.serveGraphs("state/graphs", anyPort)
		defer server.stop()
	}
	c := client.New(client.Config{Address: address, User: graphUser, Password: graphPassword, Timeout: time.Minute})
	defer c.Close()
	return use(c.Graph(name))
}

// readArcs returns a graph's arcs, normalized.
func (s *site) readArcs(graph string) (arcs []arc.Arc, err error) {
	s.t.Helper()
	if s.double != nil {
		return s.double.Arcs(graph), nil
	}
	err = s.withGraph(graph, func(g *client.Graph) error {
		arcs, err = g.Arcs(s.t.Context(), arc.Range{First: 1, Last: arc.MaxID})
		return err
	})
	return arcs, err
}

// differs says how a graph differs from normalized arcs, if it does.
func (s *site) differs(graph string, want []arc.Arc) error {
	s.t.Helper()
	have, err := s.readArcs(graph)
	if err != nil {
		return err
	}
	missing, extra := arc.Diff(want, have)
	return unless(len(missing)+len(extra) == 0, "of %d arcs, the graph %s lacks %d, such as %v, and has %d extra, such as %v",
		len(want), graph, len(missing), missing[:min(len(missing), 5)], len(extra), extra[:min(len(extra), 5)])
}

// awaitArcs waits until a graph has exactly the given arcs.
func (s *site) awaitArcs(graph string, want []arc.Arc) {
	s.t.Helper()
	testenv.Eventually(s.t, "an exact graph", func() error { return s.differs(graph, want) })
}

// awaitExact waits until the wiki's graph equals the wiki as it is now.
func (s *site) awaitExact(w *wiki) {
	s.t.Helper()
	s.awaitArcs(w.name, w.arcs())
}

// requireExact is awaitExact with no patience.
func (s *site) requireExact(w *wiki) {
	s.t.Helper()
	require.NoError(s.t, s.differs(w.name, w.arcs()))
}

// tamper adds and removes arcs as another client, creating the graph if need be.
func (s *site) tamper(graph string, add, remove []arc.Arc) {
	s.t.Helper()
	require.NoError(s.t, s.withGraph(graph, func(g *client.Graph) error {
		ctx := s.t.Context()
		return errors.Join(g.Create(ctx), g.AddArcs(ctx, add), g.RemoveArcs(ctx, remove))
	}))
}

// clears counts the clear commands that the double has got; the other servers keep no count.
func (s *site) clears() (n int) {
	if s.double != nil {
		for _, command := range s.double.Commands() {
			if command == "clear" {
				n++
			}
		}
	}
	return n
}

// drop removes a graph as another client.
func (s *site) drop(graph string) {
	s.t.Helper()
	require.NoError(s.t, s.withGraph(graph, func(g *client.Graph) error { return g.Drop(s.t.Context()) }))
}
