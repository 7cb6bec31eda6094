package client

import (
	"context"
)

// Descendants visits start and every node at most depth arcs below it, once each.
// It visits nothing if no arc touches start.
func (g *Graph) Descendants(ctx context.Context, start, depth uint32, visit func(node uint32)) error {
	return g.with(ctx, func(c *conn) error {
		return c.forEachNode("traverse-successors ", []uint32{start}, " "+formatID(depth), func(_, node uint32) { visit(node) })
	})
}

// Children visits the successors of the nodes, with repeats. The original omits loops.
func (g *Graph) Children(ctx context.Context, nodes []uint32, visit func(node uint32)) error {
	return g.with(ctx, func(c *conn) error {
		return c.forEachNode("list-successors ", nodes, "", func(_, node uint32) { visit(node) })
	})
}
