package server

import (
	"errors"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

// probeInterval is how often a busy session sends what it has, and so learns whether its client is gone.
const probeInterval = 20 * time.Millisecond

// errQuit ends a session after its last reply.
var errQuit = errors.New("the client has quit")

// session is the state of one connection.
type session struct {
	server  *Server
	release func()
	conn    clientConn
	in      input
	out     output
	isHTTP  bool
	replied bool // the HTTP head has been written

	// The wait for a line may take idleTimeout, unless that is 0. It ends at lineDue,
	// which was set when linesAtWait lines had been read.
	idleTimeout time.Duration
	lineDue     time.Time
	linesAtWait int64

	lastProbe    time.Time // when the client was last read from or written to
	countedLines int64     // the lines that the server's total includes
	isOwner      bool

	// Other sessions read these two for session-info.
	graph atomic.Pointer[store.Graph]
	level atomic.Int32
}

func newSession(server *Server, socket net.Conn) *session {
	s := &session{server: server}
	s.conn = clientConn{
		socket:       socket,
		stallTimeout: server.options.StallTimeout,
		memory:       reservation{budget: &server.budget},
	}
	s.in.source = s
	s.out.sink = &s.conn
	return s
}

// Read feeds the input. Replies are sent when the input has run dry, so that commands
// which came together are answered together.
func (s *session) Read(p []byte) (int, error) {
	if err := s.out.flush(); err != nil {
		return 0, err
	}
	if err := s.limitWait(); err != nil {
		return 0, err
	}
	n, err := s.conn.Read(p)
	s.lastProbe = time.Now()
	return n, err
}

// limitWait sets one deadline for a whole line, so that a trickle of bytes does not keep a connection.
func (s *session) limitWait() error {
	if s.idleTimeout == 0 || s.isHTTP {
		return nil
	}
	if s.lineDue.IsZero() || s.in.lines != s.linesAtWait {
		s.lineDue = time.Now().Add(s.idleTimeout)
		s.linesAtWait = s.in.lines
	}
	return s.conn.socket.SetReadDeadline(s.lineDue)
}

func (s *session) accessLevel() accounts.Level { return accounts.Level(s.level.Load()) }

// selected returns the selected graph, or nil if there is none or it has been dropped.
func (s *session) selected() *store.Graph {
	if g := s.graph.Load(); g != nil && !g.Dropped() {
		return g
	}
	return nil
}

func (s *session) serveTCP() {
	for {
		if err := s.serveCommand(); err != nil {
			s.finish(err)
			return
		}
	}
}

func (s *session) finish(cause error) {
	switch {
	case errors.Is(cause, errQuit):
		if err := s.out.flush(); err == nil {
			s.conn.linger()
		}
	case errors.Is(s.out.err, os.ErrDeadlineExceeded):
		s.server.log.Warn("dropped a client that does not read its replies", "client", s.conn.socket.RemoteAddr())
	}
}

// serveCommand answers the next command. An error ends the session.
func (s *session) serveCommand() error {
	line, err := s.in.line()
	s.countLines()
	switch {
	case errors.Is(err, errLongLine):
		s.refuse(failed("%v", err))
		return s.skipCommand()
	case err != nil:
		return err
	case len(line) == 0:
		return nil
	}
	if err := s.execute(parseRequest(string(line))); err != nil {
		return err
	}
	if s.probeIsDue() {
		return s.out.flush()
	}
	return errors.Join(s.out.err, s.server.ctx.Err())
}

// skipCommand discards the next line, and its data set if it announces one.
func (s *session) skipCommand() error {
	last, err := s.in.skipLine()
	if err != nil {
		return err
	}
	if last == ':' {
		return s.in.skipDataSet()
	}
	return nil
}

func (s *session) countLines() {
	s.server.lines.Add(s.in.lines - s.countedLines)
	s.countedLines = s.in.lines
}

// probeIsDue reports true once in each probeInterval. The caller must then write to the client.
func (s *session) probeIsDue() bool {
	if time.Since(s.lastProbe) < probeInterval {
		return false
	}
	s.lastProbe = time.Now()
	return true
}

// status writes the first line of a reply that succeeds.
func (s *session) status(line string) {
	if s.isHTTP {
		s.writeHTTPHead(line, false)
	}
	s.out.line(line)
}

func (s *session) refuse(r *refusal) {
	line := r.statusLine()
	if s.isHTTP {
		s.writeHTTPHead(line, r.isUnknownCommand)
	}
	s.out.line(line)
}
