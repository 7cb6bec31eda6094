package server

import (
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Every write moves all members to one other parent, so any mixture of two versions shows.
func TestReadersSeeWholeWrites(t *testing.T) {
	const members, writes = 200, 120
	s := start(t, Options{})
	under := func(parent int) func(int) (int, int) {
		return func(i int) (int, int) { return parent, i + 1 }
	}
	connect(t, s).withGraph().ok(withRows("add-arcs", members, under(1000)))

	var writers, readers sync.WaitGroup
	var done atomic.Bool
	for writer := range 3 {
		c := connect(t, s)
		c.ok(ownerLogin, "use-graph g")
		writers.Go(func() {
			for i := range writes {
				if parent := 1000*(writer+1) + i; writer > 0 {
					c.ok(withRows("replace-predecessors-many", members, under(parent)))
				} else {
					c.ok("begin-import", withRows("import-arcs", members, under(parent)), "commit-import")
				}
			}
		})
	}
	for range 3 {
		c := connect(t, s)
		c.ok("use-graph g")
		readers.Go(func() {
			for again := true; again; again = !done.Load() {
				assert.Len(t, strings.Fields(c.ask("traverse-neighbors 1 2")), 1+members+1)
				assert.Len(t, strings.Fields(c.ask("list-roots && list-predecessors 7")), 1+1)
				assert.Len(t, strings.Fields(c.ask("list-arcs 1 4294967295")), 1+members)
			}
		})
	}
	writers.Wait()
	done.Store(true)
	readers.Wait()
}

func TestAStuckCommitHoldsUpNoReaderAndEndsOnClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var stuck atomic.Bool
		disk, proceed := vfs.NewMem(), make(chan struct{})
		s := start(t, Options{FS: errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if stuck.Load() && op.Kind == errorfs.OpCreate {
				<-proceed
			}
			return nil
		}))})
		writer, waiting, reader := connect(t, s).withGraph(), connect(t, s), connect(t, s)
		writer.ok("add-arcs:\n1,2\n", "begin-import", "import-arcs:\n3,4\n")
		stuck.Store(true)
		writer.send("commit-import\n")
		synctest.Wait()
		waiting.ok(ownerLogin, "use-graph g")
		waiting.send("clear\n")
		reader.ok("use-graph g", "stats", "list-graphs")
		reader.expect("list-arcs 1 9", "OK.: 1,2")

		closed := make(chan error)
		go func() { closed <- s.Close() }()
		<-waiting.ended
		close(proceed)
		require.NoError(t, <-closed)

		c := connect(t, start(t, Options{FS: disk}))
		c.ok("use-graph g")
		c.expect("list-arcs 1 9", "OK.: 1,2")
		c.expect("import-status", "VALUE: 1")
	})
}

func TestCloseEndsListenersAndConnections(t *testing.T) {
	s := start(t, Options{})
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	served := make(chan error)
	go func() { served <- s.Serve(l) }()
	c := dial(t, l.Addr().String())
	c.ok("protocol-version")

	require.NoError(t, s.Close())
	require.NoError(t, <-served)
	_, err = c.in.ReadByte()
	require.ErrorIs(t, err, io.EOF)
	require.NoError(t, s.ServeHTTPOn(l))
	<-connect(t, s).ended
}

func BenchmarkOpenWithASmallGraph(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		s, err := Open(Options{FS: vfs.NewMem(), Dir: "graphs", OwnerPassword: "ownerpw"})
		require.NoError(b, err)
		connect(b, s).withGraph().ok("begin-import", withRows("import-arcs", 50, chain), "commit-import", "list-successors 1")
		require.NoError(b, s.Close())
	}
}

func BenchmarkPipelinedListPredecessors(b *testing.B) {
	const batch = 1000
	c := dial(b, listen(b, start(b, Options{}).Serve)).withGraph()
	c.ok(withRows("add-arcs", 100*batch, chain))
	var commands strings.Builder
	for i := range batch {
		fmt.Fprintln(&commands, "list-predecessors", 100*i+2)
	}
	b.ReportAllocs()
	for b.Loop() {
		c.send(commands.String())
		for range 3 * batch {
			if _, err := c.in.ReadSlice('\n'); err != nil {
				b.Fatal(err)
			}
		}
	}
}
