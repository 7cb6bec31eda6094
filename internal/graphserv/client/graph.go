package client

import (
	"context"
	"errors"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// Graph is one graph on a server. It is safe for concurrent use.
type Graph struct {
	client *Client
	name   string
}

func (g *Graph) withConn(ctx context.Context, use func(*conn) error) error {
	if err := checkName(g.name); err != nil {
		return err
	}
	return g.client.withConn(ctx, g.name, use)
}

// do runs a command that has neither a data set nor an answer.
func (g *Graph) do(ctx context.Context, line string) error {
	return g.withConn(ctx, func(c *conn) error { return c.do(line) })
}

// Create makes the graph unless it exists. Only making it needs the admin level.
func (g *Graph) Create(ctx context.Context) error {
	if err := g.checkExists(ctx); !errors.Is(err, ErrNoGraph) {
		return err
	}
	err := g.client.withConn(ctx, "", func(c *conn) error { return c.do("create-graph " + g.name) })
	if isRefusal(err, protocol.Failed) && g.checkExists(ctx) == nil {
		return nil // Someone else was quicker.
	}
	return err
}

// checkExists only selects the graph, which gives [ErrNoGraph] if there is none.
func (g *Graph) checkExists(ctx context.Context) error {
	return g.withConn(ctx, func(*conn) error { return nil })
}

// Drop removes the graph from the server.
func (g *Graph) Drop(ctx context.Context) error { return g.do(ctx, "drop-graph "+g.name) }

// Info is what one round trip tells of a graph.
type Info struct {
	Arcs int64
	Meta map[string]string
	// Extended says that the server is ours. If it is not, no listing shows a loop,
	// and Checksum and Arcs are not available.
	Extended bool
}

// Info returns the graph's size and its meta variables. It lists them, since get-meta
// hangs the original on some values.
func (g *Graph) Info(ctx context.Context) (Info, error) {
	info := Info{Meta: map[string]string{}}
	stats := map[string]string{}
	commands := []string{"list-meta", "stats q"}
	visitors := []func([]byte) error{collectPairs(info.Meta), collectPairs(stats)}
	err := g.withConn(ctx, func(c *conn) error {
		info.Extended = c.extended
		err := c.pipeline(commands, func(i int, row []byte) error { return visitors[i](row) })
		if err != nil {
			return err
		}
		info.Arcs, err = parseCount(stats["ArcCount"])
		return err
	})
	return info, err
}

// SetMeta sets a meta variable.
func (g *Graph) SetMeta(ctx context.Context, name, value string) error {
	if err := checkName(name); err != nil {
		return err
	}
	if !isGraphWord(value) {
		return graphError("%q cannot be a meta variable's value: "+
			"it must be one word with no comma, < or >, and no colon at its end", value)
	}
	return g.do(ctx, "set-meta "+name+" "+value)
}
