package client

import (
	"context"
	"os"
	"path/filepath"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// BeginLoad starts loading the graph from scratch. Our server builds the new graph aside and
// keeps serving the old one until FinishLoad. The original's graph is cleared now.
func (g *Graph) BeginLoad(ctx context.Context) error {
	return g.withConn(ctx, func(c *conn) error {
		if c.extended {
			return c.do(protocol.BeginImport)
		}
		return c.do("clear")
	})
}

// Load adds arcs to the load under way.
func (g *Graph) Load(ctx context.Context, arcs []arc.Arc) error {
	return g.withConn(ctx, func(c *conn) error { return c.sendArcs(c.loadCommand(), arcs) })
}

// loadCommand returns the command that adds arcs to the load under way.
func (c *conn) loadCommand() string {
	if c.extended {
		return protocol.ImportArcs
	}
	return "add-arcs"
}

// CheckFile fails if LoadFile is bound to. A file that the original cannot open hangs its graph.
func (g *Graph) CheckFile(ctx context.Context, path string) error {
	if !filepath.IsAbs(path) || !isGraphWord(path) {
		return graphError("GraphServ cannot read %q: a data file's path must be absolute, with no blank, comma, < or >",
			path)
	}
	file, err := os.Open(path)
	if err != nil {
		return graphError("cannot read the data file: %v", err)
	}
	_ = file.Close()
	return g.withConn(ctx, func(c *conn) error {
		if !c.isLocal() {
			return graphError("GraphServ at %s is on another host, so it cannot read a data file from here; "+
				"import without --data-file", c.address)
		}
		return c.requireLevel(Admin, "read the file of --data-file")
	})
}

// LoadFile adds the arcs in a file on this host, which must have passed CheckFile, to the load under way.
func (g *Graph) LoadFile(ctx context.Context, path string) error {
	file, err := os.Stat(path)
	if err != nil || !isGraphWord(path) {
		return graphError("GraphServ cannot read %q", path)
	}
	const shortestRow = "1,2\n"
	mostArcs := file.Size() / int64(len(shortestRow))
	return g.withConn(ctx, func(c *conn) error {
		return c.doWithLongTimeout(mostArcs, c.loadCommand()+" < "+path)
	})
}

// Loaded returns no less than the number of distinct arcs that the load under way has received,
// or -1 if our server has none under way.
func (g *Graph) Loaded(ctx context.Context) (arcs int64, err error) {
	err = g.withConn(ctx, func(c *conn) error {
		arcs, err = c.loaded()
		return err
	})
	return arcs, err
}

func (c *conn) loaded() (int64, error) {
	if !c.extended {
		return c.arcCount()
	}
	reply, err := c.ask(protocol.ImportStatus)
	if err != nil {
		return -1, err
	}
	if reply.head == protocol.None {
		return -1, nil
	}
	return parseCount(reply.text)
}

func (c *conn) arcCount() (int64, error) {
	stats := map[string]string{}
	if err := c.query("stats q", collectPairs(stats)); err != nil {
		return 0, err
	}
	return parseCount(stats["ArcCount"])
}

// FinishLoad makes the loaded arcs the graph's.
func (g *Graph) FinishLoad(ctx context.Context) error { return g.endLoad(ctx, protocol.CommitImport) }

// AbandonLoad discards what our server has built aside, if anything.
func (g *Graph) AbandonLoad(ctx context.Context) error { return g.endLoad(ctx, protocol.AbortImport) }

func (g *Graph) endLoad(ctx context.Context, command string) error {
	return g.withConn(ctx, func(c *conn) error {
		if !c.extended {
			return nil
		}
		arcs, err := c.loaded()
		if err != nil {
			return err
		}
		return c.doWithLongTimeout(arcs, command)
	})
}

func (c *conn) doWithLongTimeout(arcs int64, line string) error {
	return c.withLongTimeout(arcs, func() error { return c.do(line) })
}
