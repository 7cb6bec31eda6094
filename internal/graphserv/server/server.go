// Package server speaks the GraphServ protocol, over TCP and HTTP, for the graphs in a store.
//
// Each connection has one goroutine, which reads a command, runs it and buffers the reply.
// A query works on the version of the graph that it found, and waits for nobody.
// docs/graphserv.rst describes the commands and the limits.
package server

import (
	"context"
	"io"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

// Server serves a folder of graphs. It is safe for concurrent use.
type Server struct {
	options  Options
	log      *slog.Logger
	store    *store.Store
	accounts *accounts.Files
	files    *filesDir
	budget   memoryBudget
	memory   memoryGauge
	hashing  *semaphore.Weighted // held while a password is hashed, so that guessing takes one core at most
	lines    atomic.Int64        // received from all clients

	ctx       context.Context // ends on Close
	stop      context.CancelFunc
	running   sync.WaitGroup
	closeOnce func() error

	mu       sync.Mutex
	open     map[*io.Closer]struct{} // listeners and connections
	sessions map[*session]struct{}
}

// Open loads the graphs and the accounts. It does not listen yet.
func Open(options Options) (*Server, error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	options.setDefaults()
	accountFiles, err := accounts.Open(options.PasswdFile, options.GroupsFile, options.Logger)
	if err != nil {
		return nil, err
	}
	files, err := newFilesDir(options.FilesDir)
	if err != nil {
		return nil, err
	}
	graphs, err := store.Open(options.FS, options.Dir, options.Logger)
	if err != nil {
		return nil, err
	}
	graphs.OnDiskFull = options.OnDiskFull

	s := &Server{
		options:  options,
		log:      options.Logger,
		store:    graphs,
		accounts: accountFiles,
		files:    files,
		budget:   memoryBudget{limit: int64(options.QueryMemory)},
		hashing:  semaphore.NewWeighted(1),
		open:     map[*io.Closer]struct{}{},
		sessions: map[*session]struct{}{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.closeOnce = sync.OnceValue(s.shutDown)
	return s, nil
}

// Serve speaks the TCP protocol on the listener, which it closes. It returns nil after [Server.Close].
func (s *Server) Serve(listener net.Listener) error {
	return s.accept(listener, (*session).serveTCP, tooManyConnections)
}

// ServeHTTPOn is like [Server.Serve], for the HTTP interface.
func (s *Server) ServeHTTPOn(listener net.Listener) error {
	return s.accept(listener, (*session).serveHTTP, httpUnavailable+tooManyConnections)
}

// ServeConn speaks the TCP protocol on one connection until it ends, and closes it.
// It is not subject to MaxConnections or IdleTimeout, so strangers cannot crowd out the embedding program.
func (s *Server) ServeConn(conn net.Conn) {
	admitted := s.admit(conn, false)
	if admitted == nil {
		_ = conn.Close()
		return
	}
	admitted.run((*session).serveTCP)
}

// Close closes the listeners and connections, stops queries and unfinished writes,
// and unlocks the folder. It may be called more than once.
func (s *Server) Close() error { return s.closeOnce() }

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
