// Package server speaks the GraphServ protocol, over TCP and HTTP, for the graphs in a store.
//
// Each connection has one goroutine, which reads a command, runs it and buffers the reply.
// A query works on the version of the graph that it found, and waits for nobody.
// docs/graphserv.rst describes the commands and the limits.
package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math/bits"
	"net"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/capacity"
	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

// OwnerUser is the user name that goes with [Options.OwnerPassword].
const OwnerUser = "wikisync-owner"

// The defaults of the limits in [Options]. A process with few files or little memory gets less.
const (
	DefaultMaxConnections = 4096
	DefaultMaxDataSet     = min(500_000_000, graph.MaxArcs)
	DefaultQueryMemory    = 512 << 20 << (bits.UintSize / 64 * 2) // 2 GiB, or 512 MiB with 32-bit addresses
	DefaultStallTimeout   = 2 * time.Minute
	DefaultIdleTimeout    = 10 * time.Minute
)

// Options configures a server. Only Dir is required.
type Options struct {
	Dir string // holds the graphs; created if need be, and locked against a second process
	FS  vfs.FS // where Dir is; nil is the real disk. The files below are always on the real disk

	PasswdFile, GroupsFile string // without them, only the owner can write
	FilesDir               string // the only place for <, > and dumps; empty allows none

	// OwnerPassword, if set, lets [OwnerUser] log in as admin and use any absolute path.
	OwnerPassword string

	Logger *slog.Logger

	// OnDiskFull, if set, is called when any client's write to a graph fails because the disk or the quota
	// of Dir is full. It runs before the client gets its reply, perhaps for several clients at once.
	// It must not wait for the server, as Close does. A dump or a > file that does not fit is not reported.
	OnDiskFull func(error)

	MaxConnections int           // accepted from listeners, at one time
	MaxDataSet     int           // rows in one data set
	QueryMemory    int           // bytes that all queries and unanswered commands may hold together
	StallTimeout   time.Duration // how long a client may leave a reply unread
	IdleTimeout    time.Duration // how long a client of a listener may take to send its next line
}

// Server serves a folder of graphs. It is safe for concurrent use.
type Server struct {
	memory   memoryGauge
	options  Options
	log      *slog.Logger
	store    *store.Store
	accounts *accounts.Files
	files    *filesDir
	budget   budget
	logins   chan struct{} // held while a password is hashed, so that guessing takes one core at most
	lines    atomic.Int64

	ctx     context.Context // ends on Close
	stop    context.CancelFunc
	running sync.WaitGroup
	closed  func() error

	mu       sync.Mutex
	open     map[*io.Closer]struct{} // listeners and connections
	sessions map[*session]struct{}
}

// Open loads the graphs and the accounts. It does not listen yet.
func Open(o Options) (*Server, error) {
	switch {
	case o.Dir == "":
		return nil, errors.New("the graph server needs a folder for its graphs")
	case strings.ContainsAny(o.OwnerPassword, " \t\r\n<>:"):
		return nil, errors.New("the owner's password must not hold blanks, colons, < or >")
	case min(o.MaxConnections, o.MaxDataSet, o.QueryMemory) < 0 || min(o.StallTimeout, o.IdleTimeout) < 0:
		return nil, errors.New("the graph server's limits must not be negative")
	}
	if o.FS == nil {
		o.FS = vfs.Default
	}
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	connections := capacity.Connections(cmp.Or(o.MaxConnections, DefaultMaxConnections))
	if connections < o.MaxConnections {
		o.Logger.Warn("the graph server takes fewer connections than asked; raise the process's limits on files and memory",
			"asked", o.MaxConnections, "limit", connections)
	}
	o.MaxConnections = connections
	o.QueryMemory = cmp.Or(o.QueryMemory, capacity.Memory(DefaultQueryMemory))
	o.IdleTimeout = cmp.Or(o.IdleTimeout, DefaultIdleTimeout)
	o.MaxDataSet = cmp.Or(o.MaxDataSet, DefaultMaxDataSet)
	o.StallTimeout = cmp.Or(o.StallTimeout, DefaultStallTimeout)
	s := &Server{
		options:  o,
		log:      o.Logger,
		budget:   budget{limit: int64(o.QueryMemory)},
		logins:   make(chan struct{}, 1),
		open:     map[*io.Closer]struct{}{},
		sessions: map[*session]struct{}{},
	}
	var err error
	if s.accounts, err = accounts.Open(o.PasswdFile, o.GroupsFile, s.log); err != nil {
		return nil, err
	}
	if s.files, err = newFilesDir(o.FilesDir); err != nil {
		return nil, err
	}
	if s.store, err = store.Open(o.FS, o.Dir, s.log); err != nil {
		return nil, err
	}
	s.store.OnDiskFull = o.OnDiskFull
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.closed = sync.OnceValue(s.shutDown)
	return s, nil
}

// Serve speaks the TCP protocol on the listener, which it closes. It returns nil after [Server.Close].
func (s *Server) Serve(l net.Listener) error {
	return s.accept(l, (*session).serveTCP, tooManyConnections)
}

// ServeHTTPOn is like [Server.Serve], for the HTTP interface.
func (s *Server) ServeHTTPOn(l net.Listener) error {
	return s.accept(l, (*session).serveHTTP, httpUnavailable+tooManyConnections)
}

// ServeConn speaks the TCP protocol on one connection until it ends, and closes it.
// It is not subject to MaxConnections or IdleTimeout, so strangers cannot crowd out the embedding program.
func (s *Server) ServeConn(conn net.Conn) {
	if admitted := s.admit(conn, false); admitted != nil {
		admitted.run((*session).serveTCP)
	} else {
		_ = conn.Close()
	}
}

// Close closes the listeners and connections, stops queries and unfinished writes,
// and unlocks the folder. It may be called more than once.
func (s *Server) Close() error { return s.closed() }

func (s *Server) shutDown() error {
	s.mu.Lock()
	s.stop()
	open := s.open
	s.open = nil
	s.mu.Unlock()
	for closer := range open {
		_ = (*closer).Close()
	}
	s.running.Wait()
	return s.store.Close()
}

const tooManyConnections = "FAILED! too many connections.\n"

func (s *Server) accept(l net.Listener, serve func(*session), refusal string) error {
	release, ok := s.track(l)
	if !ok {
		_ = l.Close()
		return nil
	}
	defer release()
	for {
		conn, err := l.Accept()
		switch {
		case err == nil:
			if admitted := s.admit(conn, true); admitted != nil {
				go admitted.run(serve)
			} else {
				s.turnAway(conn, refusal)
			}
		case s.ctx.Err() != nil:
			return nil
		case isShortage(err):
			s.log.Warn("cannot accept a connection", "error", err)
			select {
			case <-time.After(time.Second):
			case <-s.ctx.Done():
			}
		default:
			return fmt.Errorf("accept on %s: %w", l.Addr(), err)
		}
	}
}

func isShortage(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) ||
		errors.Is(err, syscall.ENOBUFS) || errors.Is(err, syscall.ENOMEM)
}

func (s *Server) turnAway(conn net.Conn, refusal string) {
	if s.ctx.Err() == nil {
		_ = conn.SetWriteDeadline(time.Now().Add(patience))
		_, _ = io.WriteString(conn, refusal)
	}
	_ = conn.Close()
}

// track has Close close c and wait until release, which closes it too, has been called.
// It reports false if Close has begun.
func (s *Server) track(c io.Closer) (release func(), ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return nil, false
	}
	s.open[&c] = struct{}{}
	s.running.Add(1)
	return func() {
		_ = c.Close()
		s.mu.Lock()
		delete(s.open, &c)
		s.mu.Unlock()
		s.running.Done()
	}, true
}

// admit returns a session for the connection, or nil if the server is full or closed.
func (s *Server) admit(conn net.Conn, limited bool) *session {
	admitted := newSession(s, conn)
	if limited {
		admitted.idleTimeout = s.options.IdleTimeout
	}
	s.mu.Lock()
	full := limited && len(s.sessions) >= s.options.MaxConnections
	if !full {
		s.sessions[admitted] = struct{}{}
	}
	s.mu.Unlock()
	if full {
		return nil
	}
	var ok bool
	if admitted.release, ok = s.track(conn); !ok {
		return nil
	}
	return admitted
}

// run serves a session that admit has returned. A panic costs only this connection.
func (s *session) run(serve func(*session)) {
	defer func() {
		if cause := recover(); cause != nil {
			s.server.log.Error("a connection's handler panicked", "cause", cause, "stack", string(debug.Stack()))
		}
		s.link.dropBacklog()
		s.server.mu.Lock()
		delete(s.server.sessions, s)
		s.server.mu.Unlock()
		s.release()
	}()
	serve(s)
}

// sessionOn returns some session that has the graph selected, or nil.
func (s *Server) sessionOn(g *store.Graph) *session {
	s.mu.Lock()
	defer s.mu.Unlock()
	for other := range s.sessions {
		if other.graph.Load() == g {
			return other
		}
	}
	return nil
}
