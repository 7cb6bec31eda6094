package client

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// pipelineDepth is how many commands are sent before their replies are awaited.
const pipelineDepth = 2000

// errEnough breaks off a listing, and with it the connection.
var errEnough = errors.New("enough rows have been read")

// Predecessors returns the arcs into the given nodes, normalized. The original omits loops.
func (g *Graph) Predecessors(ctx context.Context, nodes []uint32) ([]arc.Arc, error) {
	if len(nodes) == 0 {
		return nil, nil
	}
	var arcs []arc.Arc
	err := g.withConn(ctx, func(c *conn) error {
		return c.forEachNode("list-predecessors ", nodes, "", func(node, parent uint32) error {
			arcs = append(arcs, arc.Arc{Parent: parent, Child: node})
			return nil
		})
	})
	return arc.Normalize(arcs), err
}

// Successors returns the children of each node, ascending. Once it has more than enough of them,
// it leaves out the nodes that remain. The original omits loops.
func (g *Graph) Successors(ctx context.Context, nodes []uint32, enough int) ([][]uint32, error) {
	if len(nodes) == 0 {
		return nil, nil
	}
	lists := make([][]uint32, len(nodes))
	current := 0 // the place of the node whose children are arriving
	total := 0
	err := g.withConn(ctx, func(c *conn) error {
		return c.forEachNode("list-successors ", nodes, "", func(node, child uint32) error {
			if nodes[current] != node {
				current += slices.Index(nodes[current:], node)
				if total > enough {
					return errEnough
				}
			}
			lists[current] = append(lists[current], child)
			total++
			return nil
		})
	})
	if errors.Is(err, errEnough) {
		lists = lists[:current]
		err = nil
	}
	for _, children := range lists {
		slices.Sort(children)
	}
	return lists, err
}

// forEachNode sends the command before+node+after for each of the nodes, and visits the nodes that it lists.
func (c *conn) forEachNode(before string, nodes []uint32, after string, visit func(node, listed uint32) error) error {
	if slices.Contains(nodes, 0) {
		return errZeroID
	}
	for chunk := range slices.Chunk(nodes, pipelineDepth) {
		lines := make([]string, len(chunk))
		for i, node := range chunk {
			lines[i] = before + formatID(node) + after
		}
		err := c.pipeline(lines, func(i int, row []byte) error {
			listed, err := parseNode(row)
			if err != nil {
				return err
			}
			return visit(chunk[i], listed)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Checksum sums up the arcs whose child is in a range. It needs our server.
func (g *Graph) Checksum(ctx context.Context, children arc.Range) (sum arc.Checksum, err error) {
	err = g.withConn(ctx, func(c *conn) error {
		reply, err := c.ask(rangeCommand(protocol.ChecksumArcs, children))
		if err != nil {
			return err
		}
		if _, err := fmt.Sscan(reply.text, &sum.Count, &sum.Sum); err != nil {
			return graphError("GraphServ sent %.60q for a checksum", reply.text)
		}
		return nil
	})
	return sum, err
}

// Arcs lists the arcs whose child is in a range, normalized. It needs our server.
func (g *Graph) Arcs(ctx context.Context, children arc.Range) (arcs []arc.Arc, err error) {
	err = g.withConn(ctx, func(c *conn) error {
		return c.query(rangeCommand(protocol.ListArcs, children), func(row []byte) error {
			a, err := parseArc(row)
			if err != nil {
				return err
			}
			arcs = append(arcs, a)
			return nil
		})
	})
	return arcs, err
}

func rangeCommand(command string, r arc.Range) string {
	return fmt.Sprintf("%s %d %d", command, r.First, r.Last)
}
