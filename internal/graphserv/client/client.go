// Package client talks to a GraphServ server: ours, or the original.
//
// The original has defects that damage data or hang a graph, so unless a server lists our
// extension, every method steers round them; docs/architecture.rst names each workaround.
// Every method is safe to repeat, and none is repeated unasked.
package client

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

const (
	// sharedConnections is how many connections all callers share. One that has waited for
	// patience opens another, so that hanging graphs cannot starve the rest.
	sharedConnections = 4
	patience          = 500 * time.Millisecond
)

// Config says how to reach a server.
type Config struct {
	Address string
	// User is empty to stay anonymous.
	User, Password string
	// Timeout limits each read and write. Commands over a whole graph get more, by its size.
	Timeout time.Duration
	// Dial is nil for TCP.
	Dial func(ctx context.Context, address string) (net.Conn, error)
}

// Client is a pool of connections to one server, which it opens as needed.
// It is safe for concurrent use.
type Client struct {
	config Config
	slots  chan struct{}

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

// New returns a client. It does not connect yet.
func New(config Config) *Client {
	if config.Dial == nil {
		config.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			return (&net.Dialer{Timeout: config.Timeout}).DialContext(ctx, "tcp", address)
		}
	}
	return &Client{config: config, slots: make(chan struct{}, sharedConnections)}
}

// Close closes the idle connections now, and the busy ones when their calls end.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, idle := range c.idle {
		idle.close()
	}
	c.idle, c.closed = nil, true
}

// Graphs lists the server's graphs.
func (c *Client) Graphs(ctx context.Context) (names []string, err error) {
	err = c.with(ctx, "", func(conn *conn) error {
		return conn.query("list-graphs", func(row []byte) error {
			names = append(names, string(row))
			return nil
		})
	})
	return names, err
}

// Graph returns a handle on a graph, which need not exist.
func (c *Client) Graph(name string) *Graph { return &Graph{client: c, name: name} }

// with runs use on a connection that has the graph selected, or none if graph is empty.
func (c *Client) with(ctx context.Context, graph string, use func(*conn) error) error {
	select {
	case c.slots <- struct{}{}:
		defer func() { <-c.slots }()
	case <-time.After(patience):
	case <-ctx.Done():
		return ctx.Err()
	}
	for {
		conn, reused, err := c.take(ctx)
		if err != nil {
			return err
		}
		began := false
		err = conn.during(ctx, func() error {
			if !reused {
				if err := conn.greet(c.config); err != nil {
					return err
				}
			}
			if err := conn.selectGraph(graph); err != nil {
				return err
			}
			began = true
			return use(conn)
		})
		if ctx.Err() == nil && (err == nil || errors.Is(err, ErrNoGraph)) {
			c.put(conn)
			return err
		}
		conn.close() // after any other error it may be out of step
		// An idle connection that a restart of the server has broken is no failure.
		if lost, ok := errors.AsType[*ConnError](err); !ok || lost.Timeout || !reused || began {
			return err
		}
	}
}

func (c *Client) take(ctx context.Context) (_ *conn, reused bool, _ error) {
	c.mu.Lock()
	if n := len(c.idle); n > 0 {
		defer c.mu.Unlock()
		last := c.idle[n-1]
		c.idle = c.idle[:n-1]
		return last, true, nil
	}
	c.mu.Unlock()
	socket, err := c.config.Dial(ctx, c.config.Address)
	if err != nil {
		return nil, false, connError(c.config.Address, err)
	}
	return newConn(socket, c.config), false, nil
}

func (c *Client) put(conn *conn) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed || len(c.idle) >= sharedConnections {
		conn.close()
	} else {
		c.idle = append(c.idle, conn)
	}
}

// greet checks the protocol, logs in, and asks whether the server is ours.
func (c *conn) greet(config Config) error {
	version, err := c.ask("protocol-version")
	if err != nil {
		return err
	}
	if major, _, _ := strings.Cut(version.text, "."); major != protocol.Version {
		return trouble.Errorf(trouble.GraphError, "GraphServ at %s speaks protocol %q, and wikisync needs version %s",
			c.address, version.text, protocol.Version)
	}
	if config.User != "" {
		login := config.User + ":" + config.Password
		if !isWord(login) {
			return trouble.Errorf(trouble.BadConfiguration,
				"GraphServ's protocol cannot carry a user or password with a blank, < or >, or one that is empty or ends in a colon; choose another")
		}
		if _, err := c.ask("authorize password " + login); refused(err, protocol.Failed) || refused(err, protocol.Denied) {
			return trouble.Errorf(trouble.GraphDenied, "GraphServ at %s refused the password of user %q; check [graphserv] user and password",
				c.address, config.User)
		} else if err != nil {
			return err
		}
	}
	err = c.query(protocol.ListExtensions, func(row []byte) error {
		c.extended = c.extended || string(row) == protocol.Extension
		return nil
	})
	if _, unknown := errors.AsType[*RefusedError](err); unknown {
		return nil
	}
	return err
}

// selectGraph is needed on every call, since a graph that was dropped and made again
// is not picked up otherwise. It also proves that an idle connection is still alive.
func (c *conn) selectGraph(name string) error {
	if name == "" {
		_, err := c.ask("protocol-version")
		return err
	}
	if err := checkName(name); err != nil {
		return err
	}
	_, err := c.ask("use-graph " + name)
	if refused(err, protocol.Failed) {
		return trouble.Errorf(trouble.GraphMissing, "%w: %s, on GraphServ at %s; create it there, or use --create-graph", ErrNoGraph, name, c.address)
	}
	return err
}
