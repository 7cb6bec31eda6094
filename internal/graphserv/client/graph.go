package client

import (
	"context"
	"errors"
	"strconv"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
)

// Graph is one graph on a server. It is safe for concurrent use.
type Graph struct {
	client *Client
	name   string
}

func (g *Graph) with(ctx context.Context, use func(*conn) error) error {
	if err := checkName(g.name); err != nil {
		return err
	}
	return g.client.with(ctx, g.name, use)
}

// do runs a command that has neither a data set nor an answer.
func (g *Graph) do(ctx context.Context, line string) error {
	return g.with(ctx, func(c *conn) error {
		_, err := c.ask(line)
		return err
	})
}

// Create makes the graph unless it exists. Only making it needs the admin level.
func (g *Graph) Create(ctx context.Context) error {
	exists := func() error { return g.with(ctx, func(*conn) error { return nil }) }
	if err := exists(); !errors.Is(err, ErrNoGraph) {
		return err
	}
	err := g.client.with(ctx, "", func(c *conn) error {
		_, err := c.ask("create-graph " + g.name)
		return err
	})
	if refused(err, protocol.Failed) && exists() == nil {
		return nil // someone else was quicker
	}
	return err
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
	info, stats := Info{Meta: map[string]string{}}, map[string]string{}
	visitors := []func([]byte) error{collectPairs(info.Meta), collectPairs(stats)}
	err := g.with(ctx, func(c *conn) error {
		info.Extended = c.extended
		err := c.pipeline([]string{"list-meta", "stats q"}, func(i int, row []byte) error { return visitors[i](row) })
		if err == nil {
			info.Arcs, err = parseCount(stats["ArcCount"])
		}
		return err
	})
	return info, err
}

// SetMeta sets a meta variable.
func (g *Graph) SetMeta(ctx context.Context, name, value string) error {
	if err := checkName(name); err != nil {
		return err
	}
	if !isCoreWord(value) {
		return invalid("%q cannot be a meta variable's value: it must be one word with no comma, < or >, and no colon at its end", value)
	}
	return g.do(ctx, "set-meta "+name+" "+value)
}

func parseCount(text string) (int64, error) {
	n, err := strconv.ParseUint(text, 10, 63)
	if err != nil {
		return 0, invalid("GraphServ sent %.40q for a count", text)
	}
	return int64(n), nil
}
