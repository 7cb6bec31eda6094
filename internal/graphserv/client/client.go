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
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// sharedConnections is how many connections all callers share. A caller that has waited for
	// maxSlotWait opens another, so that hanging graphs cannot starve the rest.
	sharedConnections = 4
	maxSlotWait       = 500 * time.Millisecond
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
	slots  *semaphore.Weighted // one for each shared connection

	mu     sync.Mutex
	idle   []*conn
	closed bool
}

// New returns a client. It does not connect yet.
func New(config Config) *Client {
	if config.Dial == nil {
		dialer := &net.Dialer{Timeout: config.Timeout}
		config.Dial = func(ctx context.Context, address string) (net.Conn, error) {
			return dialer.DialContext(ctx, "tcp", address)
		}
	}
	return &Client{config: config, slots: semaphore.NewWeighted(sharedConnections)}
}

// Close closes the idle connections now, and the busy ones when their calls end.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, idle := range c.idle {
		idle.close()
	}
	c.idle = nil
	c.closed = true
}

// Graphs lists the server's graphs.
func (c *Client) Graphs(ctx context.Context) (names []string, err error) {
	err = c.withConn(ctx, "", func(conn *conn) error {
		return conn.query("list-graphs", func(row []byte) error {
			names = append(names, string(row))
			return nil
		})
	})
	return names, err
}

// Graph returns a handle on a graph, which need not exist.
func (c *Client) Graph(name string) *Graph { return &Graph{client: c, name: name} }

// withConn runs use on a connection that has the graph selected, or none if graph is empty.
func (c *Client) withConn(ctx context.Context, graph string, use func(*conn) error) error {
	if c.waitForSlot(ctx) {
		defer c.slots.Release(1)
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	for {
		conn, reused, err := c.take(ctx)
		if err != nil {
			return err
		}
		began := false
		err = conn.untilDone(ctx, func() error {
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
		conn.close() // After any other error it may be out of step.

		// An idle connection that a restart of the server has broken is no failure.
		brokeWhileIdle := reused && !began && isBrokenConnection(err)
		if !brokeWhileIdle {
			return err
		}
	}
}

// waitForSlot reports whether it has got one of the shared connections' slots in time.
func (c *Client) waitForSlot(ctx context.Context) bool {
	if c.slots.TryAcquire(1) {
		return true
	}
	ctx, cancel := context.WithTimeout(ctx, maxSlotWait)
	defer cancel()
	return c.slots.Acquire(ctx, 1) == nil
}

// take returns an idle connection, or else a new one.
func (c *Client) take(ctx context.Context) (_ *conn, reused bool, _ error) {
	if idle := c.takeIdle(); idle != nil {
		return idle, true, nil
	}
	socket, err := c.config.Dial(ctx, c.config.Address)
	if err != nil {
		return nil, false, connError(c.config.Address, err)
	}
	return newConn(socket, c.config), false, nil
}

func (c *Client) takeIdle() *conn {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.idle) == 0 {
		return nil
	}
	last := len(c.idle) - 1
	idle := c.idle[last]
	c.idle = c.idle[:last]
	return idle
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
