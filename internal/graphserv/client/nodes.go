package client

import (
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Nodes finds the graph's nodes with the plain protocol, which has no command to list them.
// Inner are those with both a predecessor and a successor: only they can have a loop.
// Both lists are ascending.
//
// It walks out from the roots, the leaves, the least and the greatest id, and every id up to
// probeTo, so it misses only islands made of nothing but cycles, above probeTo. It reads the
// whole graph, and keeps the original busy for seconds on a large one.
func (g *Graph) Nodes(ctx context.Context, probeTo uint32) (all, inner []uint32, err error) {
	found, outer := map[uint32]bool{}, map[uint32]bool{}
	err = g.with(ctx, func(c *conn) error {
		arcs, err := c.arcCount()
		if err != nil {
			return err
		}
		return c.slowly(arcs, func() error {
			starts, err := c.ends(outer)
			if err != nil {
				return err
			}
			if err := c.explore(starts, found); err != nil {
				return err
			}
			var unknown []uint32
			for id := range probeTo {
				if !found[id+1] {
					unknown = append(unknown, id+1)
				}
			}
			starts = nil
			err = c.forEachNode("traverse-successors ", unknown, " 0", func(node, _ uint32) error {
				starts = append(starts, node)
				return nil
			})
			if err != nil {
				return err
			}
			return c.explore(starts, found)
		})
	})
	all = slices.Sorted(maps.Keys(found))
	return all, slices.DeleteFunc(slices.Clone(all), func(node uint32) bool { return outer[node] }), err
}

// ends returns the roots and leaves, which it also marks as outer, and the least and greatest id.
func (c *conn) ends(outer map[uint32]bool) (nodes []uint32, err error) {
	err = c.pipeline([]string{"list-roots", "list-leaves"}, func(_ int, row []byte) error {
		node, err := parseNode(row)
		outer[node], nodes = true, append(nodes, node)
		return err
	})
	if err != nil {
		return nil, err
	}
	stats := map[string]string{}
	err = c.query("stats", collectPairs(stats))
	for _, name := range []string{"MinNodeID", "MaxNodeID"} {
		if node, err := parseNode([]byte(stats[name])); err == nil { // an empty graph says 0
			nodes = append(nodes, node)
		}
	}
	return nodes, err
}

// explore marks as found all that is connected to the starts.
func (c *conn) explore(starts []uint32, found map[uint32]bool) error {
	anyDepth := " " + formatID(arc.MaxID)
	for _, start := range starts {
		if found[start] {
			continue
		}
		err := c.forEachNode("traverse-neighbors ", []uint32{start}, anyDepth, func(_, node uint32) error {
			found[node] = true
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
