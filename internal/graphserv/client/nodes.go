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
	finder := nodeFinder{found: map[uint32]bool{}, outer: map[uint32]bool{}}
	err = g.withConn(ctx, func(c *conn) error {
		arcs, err := c.arcCount()
		if err != nil {
			return err
		}
		finder.conn = c
		return c.withLongTimeout(arcs, func() error { return finder.run(probeTo) })
	})
	all = slices.Sorted(maps.Keys(finder.found))
	inner = slices.DeleteFunc(slices.Clone(all), func(node uint32) bool { return finder.outer[node] })
	return all, inner, err
}

// nodeFinder is the state of one call of [Graph.Nodes].
type nodeFinder struct {
	conn  *conn
	found map[uint32]bool
	outer map[uint32]bool // the roots and leaves
}

func (f *nodeFinder) run(probeTo uint32) error {
	ends, err := f.rootsAndLeaves()
	if err != nil {
		return err
	}
	extremes, err := f.leastAndGreatest()
	if err != nil {
		return err
	}
	if err := f.explore(append(ends, extremes...)); err != nil {
		return err
	}
	missed, err := f.probe(probeTo)
	if err != nil {
		return err
	}
	return f.explore(missed)
}

// rootsAndLeaves also marks those nodes as outer.
func (f *nodeFinder) rootsAndLeaves() (nodes []uint32, err error) {
	err = f.conn.pipeline([]string{"list-roots", "list-leaves"}, func(_ int, row []byte) error {
		node, err := parseNode(row)
		if err != nil {
			return err
		}
		f.outer[node] = true
		nodes = append(nodes, node)
		return nil
	})
	return nodes, err
}

func (f *nodeFinder) leastAndGreatest() ([]uint32, error) {
	stats := map[string]string{}
	if err := f.conn.query("stats", collectPairs(stats)); err != nil {
		return nil, err
	}
	var nodes []uint32
	for _, name := range []string{"MinNodeID", "MaxNodeID"} {
		// An empty graph says 0, which is no node.
		if node, err := parseNode([]byte(stats[name])); err == nil {
			nodes = append(nodes, node)
		}
	}
	return nodes, nil
}

// probe returns the nodes up to last that exist and have not been found.
func (f *nodeFinder) probe(last uint32) (existing []uint32, err error) {
	var unknown []uint32
	for i := range last {
		id := i + 1
		if !f.found[id] {
			unknown = append(unknown, id)
		}
	}
	// A traversal of depth 0 lists its start if that exists, and nothing else.
	err = f.conn.forEachNode("traverse-successors ", unknown, " 0", func(node, _ uint32) error {
		existing = append(existing, node)
		return nil
	})
	return existing, err
}

// explore marks as found all that is connected to the starts.
func (f *nodeFinder) explore(starts []uint32) error {
	anyDepth := " " + formatID(arc.MaxID)
	for _, start := range starts {
		if f.found[start] {
			continue
		}
		err := f.conn.forEachNode("traverse-neighbors ", []uint32{start}, anyDepth, func(_, node uint32) error {
			f.found[node] = true
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
