package client

import (
	"context"
	"slices"
	"sync"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	// maxRows bounds a data set of arcs; millions of rows kill the original's graph. Our server takes more.
	maxRows         = 100_000
	maxRowsExtended = 1_000_000
	// maxSingleRemovals is how many arcs are removed from the original one by one. That is slower
	// than adding and then removing them all, but never shows readers an arc that was not there.
	maxSingleRemovals = 4
	// usualRowSize is the room that a row of an arc is expected to take.
	usualRowSize = 16
)

// AddArcs adds arcs. Those already there are ignored.
func (g *Graph) AddArcs(ctx context.Context, arcs []arc.Arc) error {
	return g.withConn(ctx, func(c *conn) error { return c.sendArcs("add-arcs", arcs) })
}

// RemoveArcs removes arcs. Absent ones are ignored.
func (g *Graph) RemoveArcs(ctx context.Context, arcs []arc.Arc) error {
	return g.withConn(ctx, func(c *conn) error { return c.removeArcs(arcs) })
}

// ReplacePredecessors makes the given nodes the only ones with an arc into node.
func (g *Graph) ReplacePredecessors(ctx context.Context, node uint32, predecessors []uint32) error {
	if node == 0 {
		return errZeroID
	}
	rows, err := appendNodes(nil, predecessors)
	if err != nil {
		return err
	}
	return g.withConn(ctx, func(c *conn) error {
		if !c.extended {
			// Unless the node has a loop, the original leaves some of the old arcs behind.
			if err := c.sendArcs("add-arcs", []arc.Arc{{Parent: node, Child: node}}); err != nil {
				return err
			}
		}
		return c.send("replace-predecessors "+formatID(node), rows)
	})
}

// Replacement gives some children new parents. It says so in two ways, because our server
// replaces fastest, while the original needs as long for one node as for a thousand added arcs.
type Replacement struct {
	// Children are to have exactly the arcs in Arcs.
	Children []uint32
	Arcs     []arc.Arc
	// Add and Remove are the difference to what the children have. Add may hold arcs that are
	// present, and Remove arcs that are absent.
	Add, Remove []arc.Arc
}

// Replace carries out a replacement: on our server atomically, on the original additions first.
func (g *Graph) Replace(ctx context.Context, r Replacement) error {
	return g.withConn(ctx, func(c *conn) error {
		if !c.extended {
			if err := c.sendArcs("add-arcs", r.Add); err != nil {
				return err
			}
			return c.removeArcs(r.Remove)
		}
		rows, err := appendNodes(nil, r.Children)
		if err != nil {
			return err
		}
		rows, err = appendArcs(rows, r.Arcs)
		if err != nil {
			return err
		}
		return c.send(protocol.ReplacePredecessorsMany, rows)
	})
}

var rowBuffers = sync.Pool{New: func() any { return new([]byte) }}

// sendArcs gives the command as often as the limit on a data set demands.
func (c *conn) sendArcs(command string, arcs []arc.Arc) error {
	buffer := rowBuffers.Get().(*[]byte)
	defer rowBuffers.Put(buffer)
	limit := maxRows
	if c.extended {
		limit = maxRowsExtended
	}
	for chunk := range slices.Chunk(arcs, limit) {
		room := slices.Grow((*buffer)[:0], usualRowSize*len(chunk))
		rows, err := appendArcs(room, chunk)
		if err != nil {
			return err
		}
		*buffer = rows
		if err := c.send(command, rows); err != nil {
			return err
		}
	}
	return nil
}

// removeArcs gives the original only a single arc, or distinct arcs that are all present.
// With an absent or repeated one in the set, it skips others or loses the whole graph.
func (c *conn) removeArcs(arcs []arc.Arc) error {
	if c.extended {
		return c.sendArcs("remove-arcs", arcs)
	}
	arcs = arc.Normalize(slices.Clone(arcs))
	size := maxRows
	if len(arcs) <= maxSingleRemovals {
		size = 1
	}
	for chunk := range slices.Chunk(arcs, size) {
		if len(chunk) > 1 {
			// Adding them first makes sure that all are present.
			if err := c.sendArcs("add-arcs", chunk); err != nil {
				return err
			}
		}
		if err := c.sendArcs("remove-arcs", chunk); err != nil {
			return err
		}
	}
	return nil
}
