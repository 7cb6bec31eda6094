// Package graphs holds the daemon's client for each graph server in use, and the embedded server once one is needed.
package graphs

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"sync"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/graphserv/server"
)

// Options are what the servers need.
type Options struct {
	// Dir is the embedded server's folder.
	Dir      string
	Embedded config.Embedded
	Log      *slog.Logger
	// OnDiskFull, if not nil, is told when the embedded server has no room to write.
	OnDiskFull func(error)
}

// Servers is safe for concurrent use.
type Servers struct {
	options Options

	mu      sync.Mutex
	clients map[config.GraphServ]*client.Client
	// embedded is nil until a client needs it. Password is that of its owner.
	embedded *server.Server
	password string
	// address is where the embedded server listens, if it does.
	address string
}

// New does no I/O.
func New(opts Options) *Servers {
	return &Servers{options: opts, clients: map[config.GraphServ]*client.Client{}}
}

// Place is a graph on a server.
type Place struct {
	server, graph string
}

// PlaceOf returns where a wiki's graph is.
func PlaceOf(w config.Wiki) Place { return Place{server: Address(w.GraphServ), graph: w.Graph} }

// Address names a server for people.
func Address(g config.GraphServ) string {
	if g.Host == "" {
		return "(embedded)"
	}
	return net.JoinHostPort(g.Host, strconv.Itoa(g.Port))
}

// Client returns the shared client for a server. It opens the embedded server if that is the one.
func (s *Servers) Client(settings config.GraphServ) (*client.Client, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.clients[settings]; c != nil {
		return c, nil
	}
	c := client.Config{
		Address:  Address(settings),
		User:     settings.User,
		Password: settings.Password,
		Timeout:  settings.Timeout,
	}
	if settings.Host == "" {
		if err := s.openEmbedded(); err != nil {
			return nil, err
		}
		c.User = server.OwnerUser
		c.Password = s.password
		c.Dial = s.dialEmbedded
	}
	s.clients[settings] = client.New(c)
	return s.clients[settings], nil
}

// dialEmbedded gives a pipe. That works whether or not the server listens, and strangers cannot crowd it out.
func (s *Servers) dialEmbedded(context.Context, string) (net.Conn, error) {
	ours, theirs := net.Pipe()
	go s.embedded.ServeConn(theirs)
	return ours, nil
}

// Embedded returns the embedded server, or nil if nothing has opened it.
func (s *Servers) Embedded() *server.Server {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.embedded
}

// openEmbedded does nothing the second time. The caller holds mu.
func (s *Servers) openEmbedded() (err error) {
	if s.embedded != nil {
		return nil
	}
	e := s.options.Embedded
	s.password = rand.Text()
	s.embedded, err = server.Open(server.Options{
		Dir:            s.options.Dir,
		Logger:         s.options.Log,
		OnDiskFull:     s.options.OnDiskFull,
		OwnerPassword:  s.password,
		PasswdFile:     e.PasswdFile,
		GroupsFile:     e.GroupsFile,
		FilesDir:       e.FilesDir,
		MaxConnections: e.MaxConnections,
		MaxDataSet:     e.MaxDataSet,
		QueryMemory:    e.QueryMemory,
		StallTimeout:   e.StallTimeout,
		IdleTimeout:    e.IdleTimeout,
	})
	return err
}

// Listen opens the embedded server to others. It does nothing the second time.
func (s *Servers) Listen() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.address != "" {
		return nil
	}
	if err := s.openEmbedded(); err != nil {
		return err
	}
	address, err := s.serve("listen", s.options.Embedded.Listen, s.embedded.Serve)
	if err != nil {
		return err
	}
	s.address = address
	_, err = s.serve("http_listen", s.options.Embedded.HTTPListen, s.embedded.ServeHTTPOn)
	return err
}

// serve listens on the address that a key gives, if any, and returns it with its real port.
func (s *Servers) serve(key, address string, serveOn func(net.Listener) error) (string, error) {
	if address == "" {
		return "", nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return "", fmt.Errorf("the embedded graph server cannot listen: %w; "+
			"stop what has that address, or change [graphserv] %s", err, key)
	}
	s.options.Log.Info("the embedded graph server is up", key, listener.Addr().String())
	go func() {
		if err := serveOn(listener); err != nil {
			s.options.Log.Error("the embedded graph server has stopped listening", "error", err)
		}
	}()
	return listener.Addr().String(), nil
}

// ListenAddress returns where the embedded server listens, or "".
func (s *Servers) ListenAddress() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.address
}

// Close closes the clients and the embedded server.
func (s *Servers) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range s.clients {
		c.Close()
	}
	if s.embedded == nil {
		return nil
	}
	return s.embedded.Close()
}
