package original

import (
	"bufio"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// silence stands for the reply that never comes.
const silence = "(silence)"

type client struct {
	t    *testing.T
	conn net.Conn
	in   *bufio.Reader
}

func connect(t *testing.T, s *Server) client {
	near, far := net.Pipe()
	go s.ServeConn(far)
	return client{t, near, bufio.NewReader(near)}
}

// send writes lines, given with | between them, in one piece.
func (c client) send(lines string) {
	_, err := io.WriteString(c.conn, strings.ReplaceAll(lines, "|", "\n")+"\n")
	require.NoError(c.t, err)
}

// receive gives a reply's head, followed by its rows or value.
func (c client) receive() string {
	require.NoError(c.t, c.conn.SetReadDeadline(time.Now().Add(time.Minute)))
	line, err := c.in.ReadString('\n')
	if os.IsTimeout(err) {
		return silence
	}
	require.NoError(c.t, err)
	words := strings.Fields(line)
	if words[0] != "VALUE:" {
		words = words[:1]
	}
	for more := strings.HasSuffix(line, ":\n"); more; more = line != "\n" {
		line, err = c.in.ReadString('\n')
		require.NoError(c.t, err)
		words = append(words, strings.Fields(line)...)
	}
	return strings.Join(words, " ")
}

// play takes steps of the form "lines => reply".
func (c client) play(steps ...string) {
	for _, step := range steps {
		lines, want, _ := strings.Cut(step, " => ")
		c.send(lines)
		assert.Equal(c.t, want, c.receive(), lines)
	}
}

// withGraph runs a test on a client that has selected the empty graph g, then checks the traps sprung.
func withGraph(t *testing.T, traps string, test func(*Server, client)) {
	synctest.Test(t, func(t *testing.T) {
		s := New(Options{})
		defer s.Close()
		c := connect(t, s)
		c.play("create-graph g => OK.", "use-graph g => OK.")
		test(s, c)
		var sprung []string
		for _, trap := range s.Traps() {
			sprung = append(sprung, trap[:strings.Index(trap, ":")])
		}
		assert.Equal(t, traps, strings.Join(sprung, " "))
	})
}

func TestScripts(t *testing.T) {
	file := filepath.Join(t.TempDir(), "arcs")
	require.NoError(t, os.WriteFile(file, []byte("1, 2\n3\t4\n\n5,6\n"), 0o600))
	for _, c := range []struct {
		name, traps string
		steps       []string
	}{
		{"queries", "", []string{
			"add-arcs:|1,3|1,2|2,4|3,4|4,10|1,2| => OK.", "list-roots => OK. 1", "list-leaves => OK. 10",
			"list-predecessors 4 => OK. 2 3", "list-successors 99 => OK.", "traverse-successors 99 1 => NONE.",
			"traverse-successors 1 2 => OK. 1 2 3 4", "traverse-neighbors-withdepth 2 1 => OK. 2,0 1,1 4,1",
			"traverse-predecessors 10 9 &&! list-successors 1 => OK. 1 4 10", "stats q => OK. ArcCount,5 ProcRSS,85 ProcVirt,125",
			"stats => OK. ArcCount,5 AvgPredecessors,1 AvgSuccessors,1 DataInvalid,0 MaxNodeID,10 MinNodeID,1 NumDups,0 ProcRSS,85 ProcVirt,125",
			"list-extensions => FAILED!", "import-arcs:|1,2| => FAILED!", "list-successors 0 => FAILED!",
		}},
		{"files", "", []string{"add-arcs < " + file + " => OK.", "list-roots => OK. 1 3"}},
		{"replace leaves arcs", "T1 T1", []string{
			"add-arcs:|2,5|3,5|7,5|9,5| => OK.", "replace-predecessors 5:| => OK.", "list-predecessors 5 => OK. 7 9",
			"replace-successors 7:|7| => OK.", "list-roots => OK. 9",
		}},
		{"a loop makes replace right", "", []string{
			"add-arcs:|2,5|7,5|5,5| => OK.", "replace-predecessors 5:|3| => OK.", "list-predecessors 5 => OK. 3", "list-leaves => OK. 5",
		}},
		{"remove-arcs skips", "T2", []string{
			"add-arcs:|1,2|1,3| => OK.", "remove-arcs:|1,9| => OK.", "remove-arcs:|1,2|1,3|1,3| => OK.", "list-successors 1 => OK. 3",
		}},
		{"remove-arcs kills, and queued commands get no reply", "T2", []string{
			"add-arcs:|1,2|1,3|2,4|3,4|4,5| => OK.", "remove-arcs:|1,9|2,4||stats => " + silence,
			"stats => ERROR!", "stats => FAILED!", "list-graphs => OK.",
		}},
		{"a bad row corrupts", "T3", []string{
			"add-arcs:|1,2| => OK.", "add-arcs:|3,2|x|4,5| => ERROR!", "list-predecessors 2 => OK.",
			"add-arcs:|1,2| => OK.", "stats q => OK. ArcCount,3 ProcRSS,51 ProcVirt,75",
			"clear => OK.", "stats q => OK. ArcCount,0 ProcRSS,0 ProcVirt,0",
		}},
		{"numbers wrap and lines are cut", "T4 T4 T4", []string{
			"add-arcs:|4294967297,010| => OK.", "list-successors 1 => OK. 8",
			"set-meta k " + strings.Repeat("v", 2000) + " => OK.", "get-meta k => VALUE: " + strings.Repeat("v", 1012),
		}},
		{"a pipelined set swallows what follows", "T5", []string{
			"list-roots|add-arcs:|1,2| => OK.", "3,4 => " + silence, " => OK.", "list-roots => OK. 3",
		}},
		{"blanks after a set hang", "T7", []string{"add-arcs:|1,2|  => " + silence, "stats => " + silence}},
		{"a missing file hangs", "T7", []string{"add-arcs < " + file + ".missing => " + silence}},
		{"loops are hidden and MAX is off", "T9 T9", []string{
			"add-arcs:|1,1|1,2|1,3| => OK.", "list-successors 1 x => OK. 2 3", "list-successors 1 2 => OK. 2", "traverse-successors 1 1 1 => NONE.",
		}},
		{"clear keeps meta variables", "", []string{
			"set-meta k v => OK.", "clear => OK.", "list-meta => OK. k,v", "remove-meta k => OK.", "get-meta k => FAILED!",
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			withGraph(t, c.traps, func(_ *Server, client client) { client.play(c.steps...) })
		})
	}
}

func TestASetBeforeAnUnreadReplyIsCaught(t *testing.T) {
	withGraph(t, "T5", func(s *Server, c client) {
		c.send("list-roots")
		synctest.Wait()
		c.play("add-arcs:|1,2| => OK.")
		assert.Equal(t, silence, c.receive())
		assert.Empty(t, s.Arcs("g"))
	})
}

func TestRepliesQueueWithoutLimit(t *testing.T) {
	withGraph(t, "", func(_ *Server, c client) {
		c.send("add-arcs:|1,2|")
		for range 5000 {
			c.send("list-roots")
		}
		assert.Equal(t, "OK.", c.receive())
		for range 5000 {
			require.Equal(t, "OK. 1", c.receive())
		}
	})
}

func TestAHungGraphStopsEveryoneUntilDropped(t *testing.T) {
	withGraph(t, "T7", func(s *Server, c client) {
		c.play("set-meta k v:, => OK.", "get-meta k => "+silence)
		connect(c.t, s).play("use-graph g => OK.", "stats => "+silence)
		s.Drop("g")
		s.Create("g")
		c.play("stats => ERROR!", "stats => FAILED!", "use-graph g => OK.", "list-meta => OK.")
	})
}

func TestOnlyWholeSetsCount(t *testing.T) {
	withGraph(t, "", func(s *Server, c client) {
		c.send("add-arcs:|1,2|")
		other := connect(c.t, s)
		other.play("use-graph g => OK.")
		other.send("add-arcs:|3,4")
		require.NoError(t, other.conn.Close())
		synctest.Wait()
		assert.Equal(t, []arc.Arc{{Parent: 1, Child: 2}}, s.Arcs("g"))
	})
}

func TestRestartForgetsGraphs(t *testing.T) {
	withGraph(t, "", func(s *Server, c client) {
		s.SetArcs("g", []arc.Arc{{Parent: 1, Child: 2}})
		s.SetMeta("g", map[string]string{"k": "v"})
		c.play("list-roots => OK. 1", "get-meta k => VALUE: v")
		s.Restart()
		_, err := c.in.ReadByte()
		assert.ErrorIs(t, err, io.EOF)
		connect(c.t, s).play("use-graph g => FAILED!")
		assert.Nil(t, s.Meta("g"))
		assert.Equal(t, 2, s.Connections())
		assert.Equal(t, []string{"create-graph g", "use-graph g", "list-roots", "get-meta k", "use-graph g"}, s.Commands())
	})
}

func TestAccountsOverTCP(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	s := New(Options{Accounts: map[string]Account{"writer": {"12345678", Write}}})
	defer s.Close()
	s.Create("g")
	go s.Serve(listener)
	conn, err := net.Dial("tcp", listener.Addr().String())
	require.NoError(t, err)
	defer conn.Close()
	c := client{t, conn, bufio.NewReader(conn)}
	c.play("use-graph g => OK.", "add-arcs:|1,2| => DENIED!", "authorize password writer:wrong => FAILED!",
		"authorize password writer:12345678ignored => OK.", "add-arcs:|1,2| => OK.", "add-arcs < file => DENIED!", "drop-graph g => DENIED!",
		"session-info => OK. ConnectedGraph,g AccessLevel,write", "quit => OK.")
	_, err = c.in.ReadByte()
	assert.ErrorIs(t, err, io.EOF)
}
