package server

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/graphserv/store"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func (c *call) listNodes() error {
	left := c.command.selection(c.arguments)
	s := c.beginSearch(func() bool { return c.canSelect(left) && (c.operator != and || c.canSelect(c.right)) })
	defer s.close()
	var ids []uint32
	var err error
	switch c.operator {
	case and:
		ids, err = s.Intersect(left, c.right)
	case andNot:
		ids, err = s.Subtract(left, c.right)
	default:
		ids, err = s.Select(left)
	}
	if err = s.settle(err); err == nil {
		c.rows().ids(ids)
	}
	return err
}

// canSelect reports whether the selection has an answer.
func (c *call) canSelect(selection graph.Selection) bool {
	traversal, ok := selection.(graph.Traversal)
	return !ok || c.state.Arcs.Has(traversal.Start)
}

func (c *call) listLevels(t graph.Traversal) error {
	s := c.beginSearch(always)
	defer s.close()
	ids, ends, err := s.Levels(t)
	if err := s.settle(err); err != nil {
		return err
	}
	out, depth := c.rows(), uint32(0)
	for i, id := range ids {
		if uint32(i) == ends[depth] {
			depth++
		}
		if !out.pair(id, ",", depth) {
			break
		}
	}
	return nil
}

func (c *call) findPath() error {
	s := c.beginSearch(never)
	defer s.close()
	return s.listPath(s.Path(c.numbers[0], c.numbers[1]))
}

func (c *call) findRoot() error {
	s := c.beginSearch(never)
	defer s.close()
	return s.listPath(s.PathFromRoot(c.numbers[0]))
}

func (s *search) listPath(path iter.Seq[arc.Arc], err error) error {
	if err = s.settle(err); err == nil {
		writeArcs(s.call.rows(), path, ",")
	}
	return err
}

func (c *call) findCycles() error {
	s := c.beginSearch(always)
	defer s.close()
	first := true
	err := s.Cycles(c.numbers[0], c.numbers[1], func(ids []uint32) error {
		if err := s.settle(nil); err != nil {
			return err
		}
		out := c.rows()
		if !first {
			out.pair(arc.MaxID, ",", arc.MaxID)
		}
		first = false
		for i, id := range ids {
			out.pair(id, ",", ids[(i+1)%len(ids)])
		}
		return out.err
	})
	if errors.Is(err, graph.ErrNotFound) {
		return nil
	}
	return err
}

func (c *call) listArcs() error {
	writeArcs(c.rows(), c.state.Arcs.Arcs(c.childRange()), ",")
	return nil
}

func writeArcs(out *output, arcs iter.Seq[arc.Arc], separator string) {
	for a := range arcs {
		if !out.pair(a.Parent, separator, a.Child) {
			return
		}
	}
}

func (c *call) checksumArcs() error {
	s := c.beginSearch(never)
	defer s.close()
	sum, err := s.Checksum(c.childRange())
	if err != nil {
		return err
	}
	return c.value(fmt.Sprintf("%d %d", sum.Count, sum.Sum))
}

func (c *call) importStatus() error {
	if !c.state.Importing {
		return &refusal{head: protocol.None, text: store.ErrNoImport.Error()}
	}
	return c.value(strconv.FormatInt(c.state.Staged, 10))
}

func (c *call) stats() error {
	arcs := c.state.Arcs.ArcCount()
	c.figure("ArcCount", int64(arcs))
	if len(c.words) == 0 {
		stats := c.state.Arcs.Stats()
		c.figure("AvgPredecessors", int64(arcs/max(stats.Children, 1)))
		c.figure("AvgSuccessors", int64(arcs/max(stats.Parents, 1)))
		c.figure("DataInvalid", 0)
		c.figure("MaxNodeID", int64(stats.MaxID))
		c.figure("MinNodeID", int64(stats.MinID))
		c.figure("NumDups", 0)
	}
	resident, virtual := c.server.memory.read()
	c.figure("ProcRSS", resident)
	c.figure("ProcVirt", virtual)
	return nil
}

func (c *call) getMeta() error {
	value, ok := c.state.Meta[c.words[0]]
	if !ok {
		return store.ErrNoVariable
	}
	return c.value(value)
}

func (c *call) listMeta() error {
	for _, name := range slices.Sorted(maps.Keys(c.state.Meta)) {
		c.rows().line(name, ",", c.state.Meta[name])
	}
	return nil
}
