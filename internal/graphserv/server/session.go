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

// lookInterval is how often a busy session sends what it has, and so learns whether its client is gone.
const lookInterval = 20 * time.Millisecond

// errQuit ends a session after its last reply.
var errQuit = errors.New("the client has quit")

// session is the state of one connection.
type session struct {
	server  *Server
	release func()
	link    link
	in      input
	out     output
	isHTTP  bool
	replied bool // the HTTP head has been written

	// The wait for a line may take idleTimeout, unless that is 0. It ends at lineDue,
	// which was set when linesAtWait lines had been read.
	idleTimeout time.Duration
	lineDue     time.Time
	linesAtWait int64

	lastLook     time.Time
	countedLines int64

	// Other sessions read these two for session-info.
	graph atomic.Pointer[store.Graph]
	level atomic.Int32
	owner bool
}

func newSession(server *Server, conn net.Conn) *session {
	s := &session{server: server}
	s.link = link{conn: conn, stallTimeout: server.options.StallTimeout, memory: share{budget: &server.budget}}
	s.in.source, s.out.sink = s, &s.link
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
	n, err := s.link.Read(p)
	s.lastLook = time.Now()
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
	return s.link.conn.SetReadDeadline(s.lineDue)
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
	err := s.serveCommand()
	for err == nil {
		err = s.serveCommand()
	}
	s.finish(err)
}

func (s *session) finish(cause error) {
	switch {
	case errors.Is(cause, errQuit):
		if s.out.flush() == nil {
			s.link.linger()
		}
	case errors.Is(s.out.err, os.ErrDeadlineExceeded):
		s.server.log.Warn("dropped a client that does not read its replies", "client", s.link.conn.RemoteAddr())
	}
}

// serveCommand answers the next command. An error ends the session.
func (s *session) serveCommand() error {
	line, err := s.in.line()
	s.countLines()
	switch {
	case errors.Is(err, errLongLine):
		s.refuse(failed("%v", err))
		if last, err := s.in.skipLine(); last != ':' {
			return err
		}
		return s.in.skipDataSet()
	case err != nil || len(line) == 0:
		return err
	}
	if err := s.execute(parseRequest(string(line))); err != nil {
		return err
	}
	if s.lookIsDue() {
		return s.out.flush()
	}
	return errors.Join(s.out.err, s.server.ctx.Err())
}

func (s *session) countLines() {
	s.server.lines.Add(s.in.lines - s.countedLines)
	s.countedLines = s.in.lines
}

func (s *session) lookIsDue() bool {
	if time.Since(s.lastLook) < lookInterval {
		return false
	}
	s.lastLook = time.Now()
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
		s.writeHTTPHead(line, r.unknown)
	}
	s.out.line(line)
}
