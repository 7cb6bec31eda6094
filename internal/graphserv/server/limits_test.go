package server

import (
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

func TestALongLineIsRefusedBeforeItEnds(t *testing.T) {
	c := dial(t, listen(t, start(t, Options{}).Serve)).withGraph()
	c.ok("add-arcs:\n1,2\n")
	long := strings.Repeat("7", MaxLine)
	for _, sent := range []struct{ start, want, rest string }{
		{"set-meta k " + long, "FAILED!", long + "\n"},
		{"add-arcs " + long, "FAILED!", ": \r\nclear\n\n"},
		{"nonsense:\n" + long, "FAILED!", "\nclear\n\n"},
		{"add-arcs:\n3,4\n" + long, "ERROR!", "\nclear\n\n"},
	} {
		c.send(sent.start)
		require.Equal(t, sent.want, brief(c.reply()))
		c.send(sent.rest)
		c.expect("list-arcs 1 9", "OK.: 1,2")
	}
	value := long[:MaxLine-100]
	c.ok("set-meta k " + value)
	c.expect("get-meta k", "VALUE: "+value)
}

func TestALargeDataSetIsRefusedBeforeItEnds(t *testing.T) {
	c := dial(t, listen(t, start(t, Options{MaxDataSet: 100}).Serve)).withGraph()
	c.send(withRows("add-arcs", 200, chain))
	status, _ := c.reply()
	require.Equal(t, "ERROR! row 101 of the data set: the limit is 100 rows.", status)
	c.expect("5,6\n\nlist-roots", "OK.:")
	c.ok(withRows("add-arcs", 100, chain), "authorize password rita:ritapw")

	c.send(withRows("add-arcs", 200, chain))
	require.Equal(t, "DENIED!", brief(c.reply()))
	c.expect("\nlist-roots", "OK.: 1")
}

func TestSurplusConnectionsAreTurnedAway(t *testing.T) {
	s := start(t, Options{MaxConnections: 1})
	address := listen(t, s.Serve)
	dial(t, address).ok("protocol-version")

	refusal, err := io.ReadAll(dial(t, address))
	require.NoError(t, err)
	require.Equal(t, tooManyConnections, string(refusal))
	refusal, err = io.ReadAll(dial(t, listen(t, s.ServeHTTPOn)))
	require.NoError(t, err)
	require.Contains(t, string(refusal), "HTTP/1.0 503")
	connect(t, s).ok("protocol-version")
}

func TestAClientMaySendEverythingBeforeItReads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const pairs = 5000
		s := start(t, Options{})
		c := connect(t, s).withGraph()
		var commands strings.Builder
		for i := range pairs {
			fmt.Fprintf(&commands, "replace-predecessors 1:\n%d\n\nlist-predecessors 1\n", i%3+1)
		}
		c.send(commands.String())
		for i := range pairs {
			require.Equal(t, "OK.", brief(c.reply()))
			require.Equal(t, fmt.Sprint("OK.: ", i%3+1), brief(c.reply()))
		}
		synctest.Wait()
		require.Zero(t, s.budget.used.Load())
	})
}

func TestAClientThatNeverReadsIsBoundedAndDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t, Options{StallTimeout: time.Minute})
		began := time.Now()
		deaf := connect(t, s)
		taken, err := io.WriteString(deaf, strings.Repeat("help\n", maxBacklog/4))
		require.ErrorIs(t, err, io.ErrClosedPipe)
		require.Less(t, taken, maxBacklog+2*MaxLine)
		require.Equal(t, time.Minute+readAheadAfter, time.Since(began))
		require.Zero(t, s.budget.used.Load())
	})
}

func TestStalledQueriesUseUpOnlyTheirBudget(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const everything = "traverse-successors 1 4294967295"
		s := start(t, Options{QueryMemory: 4 << 20})
		owner := connect(t, s).withGraph()
		owner.ok(withRows("add-arcs", 100_000, chain))
		var stalled []*client
		for head := "OK."; head == "OK."; {
			require.Less(t, len(stalled), 20)
			c := connect(t, s)
			c.ok("use-graph g")
			c.send(everything + "\n")
			status, err := c.in.ReadString('\n')
			require.NoError(t, err)
			stalled, head = append(stalled, c), strings.Fields(status)[0]
		}
		for range 20 { // each takes over the memory of the search that was refused before it
			c := connect(t, s)
			c.ok("use-graph g")
			c.expect(everything, "FAILED!")
		}
		require.LessOrEqual(t, s.budget.used.Load(), s.budget.limit)
		refused := stalled[len(stalled)-1]
		refused.expect("list-successors 1", "OK.: 2")
		owner.ok("add-arcs:\n7,1\n", everything)

		for _, c := range stalled[:len(stalled)-1] {
			require.NoError(t, c.Close())
			<-c.ended
		}
		refused.ok(everything)
	})
}

func TestAnIdleClientIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t, Options{IdleTimeout: time.Minute})
		owner := connect(t, s).withGraph()
		near, far := net.Pipe()
		go s.admit(far, true).run((*session).serveTCP)
		stranger := newClient(t, near)
		for range 3 {
			time.Sleep(50 * time.Second)
			stranger.ok("use-graph g")
		}
		began := time.Now()
		time.Sleep(40 * time.Second)
		stranger.send("sta") // part of a line buys no time
		_, err := stranger.in.ReadByte()
		require.ErrorIs(t, err, io.EOF)
		require.Equal(t, time.Minute, time.Since(began))
		owner.ok("stats")
	})
}

func TestAClientThatGoesAwayStopsItsQuery(t *testing.T) {
	s := start(t, Options{})
	// Each node of a chain leads back to the first, so the cycles hold billions of rows.
	connect(t, s).withGraph().ok(withRows("add-arcs", 100_000, chain),
		withRows("add-arcs", 100_000, func(i int) (int, int) { return i + 2, 1 }))
	c := dial(t, listen(t, s.Serve))
	c.ok("use-graph g")
	c.send("find-cycles 1 4294967295\n")
	_, err := c.in.ReadString('\n')
	require.NoError(t, err)
	require.Positive(t, s.budget.used.Load())
	require.NoError(t, c.Close())
	require.Eventually(t, func() bool { return s.budget.used.Load() == 0 }, time.Minute, time.Millisecond)
}

func TestASilentSearchNoticesThatItsClientIsGone(t *testing.T) {
	s := start(t, Options{})
	connect(t, s).withGraph().ok(withRows("add-arcs", 100_000, chain))
	near, far := net.Pipe()
	require.NoError(t, near.Close())
	for _, command := range []string{"find-root 100000", "checksum-arcs 1 100000", "list-roots && list-leaves"} {
		gone := newSession(s, far)
		gone.graph.Store(s.store.Get("g"))
		c := &call{session: gone, request: parseRequest(command), ctx: t.Context()}
		require.Nil(t, c.prepare())
		require.ErrorIs(t, c.run(), io.ErrClosedPipe, command)
	}
}

func TestALongSearchSendsItsStatusAheadOnlyIfItIsSure(t *testing.T) {
	const long = "traverse-successors 1 99999"
	s := start(t, Options{})
	connect(t, s).withGraph().ok(withRows("add-arcs", 100_000, chain))
	for command, want := range map[string]struct{ ahead, rest string }{
		long + " && list-roots":                   {"OK. rows:\n", "1\n\n"},
		long + " && traverse-successors 999999 1": {"", "NONE. not found.\n"},
		"find-cycles 1 99999":                     {"OK. rows:\n", "\n"},
		"find-path 100001 100000":                 {"", "NONE. not found.\n"},
	} {
		conn := &scriptedConn{}
		overdue := newSession(s, conn)
		overdue.graph.Store(s.store.Get("g"))
		require.NoError(t, overdue.execute(parseRequest(command)))
		require.Equal(t, want.ahead, conn.replies.String(), command)
		require.Equal(t, want.rest, string(overdue.out.buffer), command)
	}
}

func TestHalfClosingLosesNoReplyAndRunsNoFragment(t *testing.T) {
	s := start(t, Options{})
	c := dial(t, listen(t, s.Serve)).withGraph()
	c.send("add-arcs:\n1,2\n\nlist-roots\ndrop-graph g")
	require.NoError(t, c.Conn.(*net.TCPConn).CloseWrite())
	replies, err := io.ReadAll(c.in)
	require.NoError(t, err)
	require.Equal(t, "OK.\nOK. rows:\n1\n\n", string(replies))

	cut := connect(t, s)
	cut.ok(ownerLogin, "use-graph g")
	cut.send("remove-arcs:\n1,2\n")
	require.NoError(t, cut.Close())
	<-cut.ended
	require.Equal(t, 1, s.store.Get("g").State().Arcs.ArcCount())
}

func TestAFullDiskIsReportedAndPasses(t *testing.T) {
	var full atomic.Bool
	c := connect(t, start(t, Options{FS: errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if full.Load() && op.Kind == errorfs.OpFileWriteAt {
			return syscall.ENOSPC
		}
		return nil
	}))})).withGraph()
	c.ok("add-arcs:\n1,2\n", "begin-import")
	writes := []string{"add-arcs:\n2,3\n", "set-meta k v", "clear", "import-arcs:\n5,6\n", "commit-import", "begin-import", "create-graph h"}
	full.Store(true)
	for _, command := range writes {
		c.send(command + "\n")
		status, _ := c.reply()
		require.Regexp(t, "^ERROR! .*no space left on device", status)
		c.expect("list-arcs 1 9", "OK.: 1,2")
	}
	full.Store(false)
	c.ok(writes...)
	c.expect("list-arcs 1 9", "OK.: 5,6")
}

func TestFilesStayInsideTheirFolder(t *testing.T) {
	outside := t.TempDir()
	dir, secret := filepath.Join(outside, "files"), filepath.Join(outside, "secret")
	require.NoError(t, os.Mkdir(dir, 0o700))
	require.NoError(t, os.WriteFile(secret, []byte("1,2\n"), 0o600))
	for link, target := range map[string]string{"file": secret, "up": "..", "dangling": "../new", "inside": "arcs", "../alias": "files"} {
		require.NoError(t, os.Symlink(target, filepath.Join(dir, link)))
	}
	c := connect(t, start(t, Options{FilesDir: filepath.Join(outside, "alias")})).withGraph()
	c.ok("add-arcs < " + secret)

	c.ok("authorize password ada:adapw", "add-arcs:\n3,4\n")
	for _, path := range []string{secret, "../secret", dir + "/../secret", "file", "up/secret", "dangling", dir + "2", ".", "a\x00b"} {
		for _, command := range []string{"remove-arcs < ", "list-roots > ", "dump-graph ", "load-graph "} {
			c.expect(command+path, "FAILED!")
		}
	}
	kept, err := os.ReadFile(secret)
	require.NoError(t, err)
	require.Equal(t, "1,2\n", string(kept))
	require.NoFileExists(t, filepath.Join(outside, "new"))
	c.ok("list-arcs 1 9 > "+dir+"/arcs", "add-arcs < inside", "add-arcs < "+outside+"/alias/arcs")

	c = connect(t, start(t, Options{})).withGraph()
	c.ok("authorize password ada:adapw")
	c.expect("add-arcs < "+secret, "FAILED!")
}

func TestWithoutAccountsOnlyTheOwnerWrites(t *testing.T) {
	for password, want := range map[string]string{"": "DENIED!", "ownerpw": "OK."} {
		s, err := Open(Options{FS: vfs.NewMem(), Dir: "graphs", OwnerPassword: password})
		require.NoError(t, err)
		c := connect(t, s)
		c.expect("authorize password "+OwnerUser+":wrong", "FAILED!")
		c.ask(ownerLogin)
		c.expect("create-graph g", want)
		require.NoError(t, s.Close())
	}
}
