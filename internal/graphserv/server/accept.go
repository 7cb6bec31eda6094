package server

import (
	"errors"
	"fmt"
	"io"
	"net"
	"runtime/debug"
	"syscall"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/graphserv/store"
)

const (
	tooManyConnections = "FAILED! too many connections.\n"
	// rejectionTimeout is short, because no other connection is accepted while a rejection is being sent.
	rejectionTimeout = 50 * time.Millisecond
)

// accept serves each connection of the listener, or sends it the rejection if the server is full.
func (s *Server) accept(listener net.Listener, serve func(*session), rejection string) error {
	release, ok := s.track(listener)
	if !ok {
		_ = listener.Close()
		return nil
	}
	defer release()
	for {
		conn, err := listener.Accept()
		switch {
		case err == nil:
			if admitted := s.admit(conn, true); admitted != nil {
				go admitted.run(serve)
			} else {
				s.reject(conn, rejection)
			}
		case s.ctx.Err() != nil:
			return nil
		case isShortage(err):
			s.log.Warn("cannot accept a connection", "error", err)
			_ = parallel.Sleep(s.ctx, time.Second) // After Close, the next Accept ends the loop.
		default:
			return fmt.Errorf("accept on %s: %w", listener.Addr(), err)
		}
	}
}

// isShortage reports whether the process has run out of files or memory, which may pass.
func isShortage(err error) bool {
	return errors.Is(err, syscall.EMFILE) || errors.Is(err, syscall.ENFILE) ||
		errors.Is(err, syscall.ENOBUFS) || errors.Is(err, syscall.ENOMEM)
}

func (s *Server) reject(conn net.Conn, rejection string) {
	if s.ctx.Err() == nil {
		_ = conn.SetWriteDeadline(time.Now().Add(rejectionTimeout))
		_, _ = io.WriteString(conn, rejection)
	}
	_ = conn.Close()
}

// track makes [Server.Close] close the closer and wait for a call of release, which closes it too.
// It reports false if Close has begun.
func (s *Server) track(closer io.Closer) (release func(), ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ctx.Err() != nil {
		return nil, false
	}
	s.open[&closer] = struct{}{}
	s.running.Add(1)
	release = func() {
		_ = closer.Close()
		s.mu.Lock()
		delete(s.open, &closer)
		s.mu.Unlock()
		s.running.Done()
	}
	return release, true
}

// admit returns a session for the connection, or nil if the server is full or closed.
// Only a limited connection is subject to MaxConnections and IdleTimeout.
func (s *Server) admit(conn net.Conn, limited bool) *session {
	admitted := newSession(s, conn)
	if limited {
		admitted.idleTimeout = s.options.IdleTimeout
	}
	if !s.addSession(admitted, limited) {
		return nil
	}
	release, ok := s.track(conn)
	if !ok {
		return nil
	}
	admitted.release = release
	return admitted
}

// addSession reports false if the server is full.
func (s *Server) addSession(added *session, limited bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if limited && len(s.sessions) >= s.options.MaxConnections {
		return false
	}
	s.sessions[added] = struct{}{}
	return true
}

func (s *Server) removeSession(removed *session) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.sessions, removed)
}

// run serves a session that admit has returned. A panic costs only this connection.
func (s *session) run(serve func(*session)) {
	defer func() {
		if cause := recover(); cause != nil {
			s.server.log.Error("a connection's handler panicked", "cause", cause, "stack", string(debug.Stack()))
		}
		s.conn.dropBacklog()
		s.server.removeSession(s)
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
