package server

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
)

const (
	testdata   = "../../../testdata/graphserv/"
	ownerLogin = "authorize password " + OwnerUser + ":ownerpw"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// start opens a server in memory, with the accounts ada (admin), will (write) and rita (read).
func start(t testing.TB, o Options) *Server {
	t.Helper()
	if o.FS == nil {
		o.FS = vfs.NewMem()
	}
	o.Dir, o.OwnerPassword = "graphs", "ownerpw"
	o.PasswdFile, o.GroupsFile = testdata+"passwd", testdata+"groups"
	s, err := Open(o)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

// listen serves on a loopback port, and returns its address.
func listen(t testing.TB, serve func(net.Listener) error) string {
	t.Helper()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go func() { _ = serve(l) }()
	return l.Addr().String()
}

type client struct {
	t testing.TB
	net.Conn
	in    *bufio.Reader
	ended chan struct{} // closed when the server has let go of a pipe
}

func dial(t testing.TB, address string) *client {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	return newClient(t, conn)
}

func connect(t testing.TB, s *Server) *client {
	near, far := net.Pipe()
	c := newClient(t, near)
	go func() {
		defer close(c.ended)
		s.ServeConn(far)
	}()
	return c
}

func newClient(t testing.TB, conn net.Conn) *client {
	t.Cleanup(func() { _ = conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(10*time.Minute)))
	return &client{t: t, Conn: conn, in: bufio.NewReader(conn), ended: make(chan struct{})}
}

// withGraph logs in as the owner, and creates and selects the graph g.
func (c *client) withGraph() *client {
	c.ok(ownerLogin, "create-graph g", "use-graph g")
	return c
}

func (c *client) send(text string) {
	c.t.Helper()
	_, err := io.WriteString(c, text)
	require.NoError(c.t, err)
}

// reply reads a status line and its rows.
func (c *client) reply() (status string, rows []string) {
	c.t.Helper()
	line := func() string {
		text, err := c.in.ReadString('\n')
		if err != nil {
			require.NoError(c.t, err)
		}
		return strings.TrimSuffix(text, "\n")
	}
	if status = line(); strings.HasSuffix(status, ":") {
		for row := line(); row != ""; row = line() {
			rows = append(rows, row)
		}
	}
	return status, rows
}

// ask returns a reply on one line: the head, then a value, or a colon and the rows.
func (c *client) ask(command string) string {
	c.t.Helper()
	c.send(command + "\n")
	return brief(c.reply())
}

func brief(status string, rows []string) string {
	head, _, _ := strings.Cut(status, " ")
	switch {
	case strings.HasSuffix(status, ":"):
		return strings.Join(append([]string{head + ":"}, rows...), " ")
	case head == "VALUE:":
		return status
	}
	return head
}

func (c *client) ok(commands ...string) {
	c.t.Helper()
	for _, command := range commands {
		c.send(command + "\n")
		status, _ := c.reply()
		require.True(c.t, strings.HasPrefix(status, "OK."), "%.60s: %s", command, status)
	}
}

func (c *client) expect(command, want string) {
	c.t.Helper()
	require.Equal(c.t, want, c.ask(command), "%.200s", command)
}

// withRows returns a command with a data set of n rows, less the last line ending.
func withRows(command string, n int, row func(i int) (parent, child int)) string {
	text := []byte(command + ":\n")
	for i := range n {
		parent, child := row(i)
		text = fmt.Appendf(text, "%d,%d\n", parent, child)
	}
	return string(text)
}

func chain(i int) (parent, child int) { return i + 1, i + 2 }
