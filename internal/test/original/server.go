// Package original is a test double of the original GraphServ, with its defects:
//
//   - T1: replace-* leaves the old neighbours above the node's id, unless the node has a loop.
//   - T2: remove-arcs with an absent or repeated arc skips others, or kills the graph.
//   - T3: a bad row in add-arcs corrupts the graph until it is cleared.
//   - T4: numbers wrap at 2^32, a leading zero means octal, and long lines are cut.
//   - T5: a data set sent before an earlier core command is answered swallows what follows.
//   - T6: commands queued for a graph that dies get no reply.
//   - T7: a blank in a set's last line, a file that won't open, or a meta value ending in a colon hangs the graph.
//   - T9: list-* hides loops, and MAX is off by one.
//   - T12: nothing survives a restart, but meta variables survive clear.
//
// Where the original's outcome varies, the double's is fixed. It lacks find-*, dumps and HTTP.
// It uses no timers and works over [net.Pipe] inside a testing/synctest bubble.
package original

import (
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Level is what a connection may do.
type Level int

// Each level includes those before it.
const (
	Read Level = iota
	Write
	Admin
)

func (l Level) String() string { return [...]string{"read", "write", "admin"}[l] }

// Account is a login. Only the first 8 bytes of the password count.
type Account struct {
	Password string
	Level    Level
}

// Options configure a [Server].
type Options struct {
	// Accounts are by user name. With none, every connection is an admin.
	Accounts map[string]Account
}

// Server is safe for concurrent use.
type Server struct {
	options Options
	serving sync.WaitGroup

	// mu guards all below, and the graphs and sessions. It is never held while waiting for the network.
	mu          sync.Mutex
	graphs      []*graph
	sessions    map[*session]bool
	listeners   []net.Listener
	closed      bool
	connections int
	lines       int
	commands    []string
	traps       []string
}

// New returns a server with no graphs.
func New(options Options) *Server {
	return &Server{options: options, sessions: map[*session]bool{}}
}

// Serve accepts connections until the listener or the server is closed.
func (s *Server) Serve(listener net.Listener) {
	defer listener.Close()
	register := func() { s.listeners = append(s.listeners, listener) }
	if !s.admit(register) {
		return
	}
	defer s.serving.Done()
	for {
		conn, err := listener.Accept()
		if err != nil {
			return
		}
		s.serving.Go(func() { s.ServeConn(conn) })
	}
}

// ServeConn serves one connection until it ends, and closes it.
func (s *Server) ServeConn(conn net.Conn) {
	defer conn.Close()
	c := newSession(s, conn)
	register := func() {
		s.sessions[c] = true
		s.connections++
	}
	if !s.admit(register) {
		return
	}
	defer s.serving.Done()
	c.run()
}

// admit registers work that Close must wait for, unless it is too late.
func (s *Server) admit(register func()) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	register()
	s.serving.Add(1)
	return true
}

// Close ends all listeners and connections, and waits for their goroutines.
func (s *Server) Close() {
	s.mu.Lock()
	s.closed = true
	for _, listener := range s.listeners {
		_ = listener.Close()
	}
	s.disconnectAll()
	s.mu.Unlock()
	s.serving.Wait()
}

// Restart drops all connections and graphs. Listeners go on, and so do the records of
// [Server.Commands], [Server.Connections] and [Server.Traps].
func (s *Server) Restart() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.disconnectAll()
	s.graphs = nil
}

func (s *Server) disconnectAll() {
	for c := range s.sessions {
		c.end()
	}
}

func (s *Server) find(name string) *graph {
	for _, g := range s.graphs {
		if g.name == name {
			return g
		}
	}
	return nil
}

func (s *Server) findOrCreate(name string) *graph {
	g := s.find(name)
	if g == nil {
		g = newGraph(name)
		s.graphs = append(s.graphs, g)
	}
	return g
}

func (s *Server) drop(g *graph) {
	g.dead = true
	s.graphs = slices.DeleteFunc(s.graphs, func(other *graph) bool { return other == g })
}

func (s *Server) noteTrap(format string, args ...any) {
	s.traps = append(s.traps, fmt.Sprintf(format, args...))
}

// Create makes an empty graph, unless there is one of that name.
func (s *Server) Create(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.findOrCreate(name)
}

// Drop removes a graph, if it exists.
func (s *Server) Drop(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if g := s.find(name); g != nil {
		s.drop(g)
	}
}

// Arcs returns the arcs that queries can see, normalized; nil if there are none or no such graph.
func (s *Server) Arcs(name string) []arc.Arc {
	s.mu.Lock()
	defer s.mu.Unlock()
	if g := s.find(name); g != nil {
		return g.arcs()
	}
	return nil
}

// SetArcs replaces a graph's arcs, creating it if need be.
func (s *Server) SetArcs(name string, arcs []arc.Arc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.findOrCreate(name)
	g.clear()
	for _, a := range arcs {
		g.add(a)
	}
}

// Meta returns a copy of a graph's meta variables; nil if there is no such graph.
func (s *Server) Meta(name string) map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if g := s.find(name); g != nil {
		return maps.Clone(g.meta)
	}
	return nil
}

// SetMeta replaces all of a graph's meta variables, creating it if need be.
func (s *Server) SetMeta(name string, meta map[string]string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g := s.findOrCreate(name)
	clear(g.meta)
	maps.Copy(g.meta, meta)
}

// Commands returns the command lines seen so far, without their data sets.
func (s *Server) Commands() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.commands)
}

// Connections returns the number accepted so far.
func (s *Server) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.connections
}

// Traps has a line, such as "T1: …", for each time that a client fell into a defect.
// What no client can avoid is left out: a hidden loop, a graph dropped by others, a restart.
func (s *Server) Traps() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.traps)
}
