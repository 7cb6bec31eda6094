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
	return g.with(ctx, func(c *conn) error {
		_, err := c.ask(c.either(protocol.BeginImport, "clear"))
		return err
	})
}

// Load adds arcs to the load under way.
func (g *Graph) Load(ctx context.Context, arcs []arc.Arc) error {
	return g.with(ctx, func(c *conn) error { return c.sendArcs(c.either(protocol.ImportArcs, "add-arcs"), arcs) })
}

// CheckFile fails if LoadFile is bound to. A file that the original cannot open hangs its graph.
func (g *Graph) CheckFile(ctx context.Context, path string) error {
	if !filepath.IsAbs(path) || !isCoreWord(path) {
		return invalid("GraphServ cannot read %q: a data file's path must be absolute, with no blank, comma, < or >", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return invalid("cannot read the data file: %v", err)
	}
	_ = file.Close()
	return g.with(ctx, func(c *conn) error {
		if !c.isLocal() {
			return invalid("GraphServ at %s is on another host, so it cannot read a data file from here; import without --data-file", c.address)
		}
		return c.requireLevel(Admin, "read the file of --data-file")
	})
}

// LoadFile adds the arcs in a file on this host, which must have passed CheckFile, to the load under way.
func (g *Graph) LoadFile(ctx context.Context, path string) error {
	file, err := os.Stat(path)
	if err != nil || !isCoreWord(path) {
		return invalid("GraphServ cannot read %q", path)
	}
	return g.with(ctx, func(c *conn) error {
		return c.doSlowly(file.Size()/int64(len("1,2\n")), c.either(protocol.ImportArcs, "add-arcs")+" < "+path)
	})
}

// Loaded returns no less than the number of distinct arcs that the load under way has received,
// or -1 if our server has none under way.
func (g *Graph) Loaded(ctx context.Context) (arcs int64, err error) {
	err = g.with(ctx, func(c *conn) error {
		arcs, err = c.loaded()
		return err
	})
	return arcs, err
}

func (c *conn) loaded() (int64, error) {
	if !c.extended {
		return c.arcCount()
	}
	s, err := c.ask(protocol.ImportStatus)
	if err != nil || s.head == protocol.None {
		return -1, err
	}
	return parseCount(s.text)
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
	return g.with(ctx, func(c *conn) error {
		if !c.extended {
			return nil
		}
		arcs, err := c.loaded()
		if err != nil {
			return err
		}
		return c.doSlowly(arcs, command)
	})
}

func (c *conn) either(ours, original string) string {
	if c.extended {
		return ours
	}
	return original
}

func (c *conn) doSlowly(arcs int64, line string) error {
	return c.slowly(arcs, func() error {
		_, err := c.ask(line)
		return err
	})
}
