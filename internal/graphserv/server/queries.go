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
	s := c.newSearch(func() bool {
		return c.canSelect(left) && (c.operator != and || c.canSelect(c.right))
	})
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
	if err != nil {
		return err
	}
	if err := s.chargeAnswer(); err != nil {
		return err
	}
	c.rows().ids(ids)
	return nil
}

// canSelect reports whether the selection has an answer.
func (c *call) canSelect(selection graph.Selection) bool {
	traversal, ok := selection.(graph.Traversal)
	return !ok || c.state.Arcs.Has(traversal.Start)
}

func (c *call) listLevels(traversal graph.Traversal) error {
	s := c.newSearch(always)
	defer s.close()
	ids, levelEnds, err := s.Levels(traversal)
	if err != nil {
		return err
	}
	if err := s.chargeAnswer(); err != nil {
		return err
	}
	out := c.rows()
	depth := uint32(0)
	for i, id := range ids {
		if uint32(i) == levelEnds[depth] {
			depth++
		}
		if !out.pair(id, ",", depth) {
			break
		}
	}
	return nil
}

func (c *call) findPath() error {
	s := c.newSearch(never)
	defer s.close()
	path, err := s.Path(c.numbers[0], c.numbers[1])
	if err != nil {
		return err
	}
	return s.listPath(path)
}

func (c *call) findRoot() error {
	s := c.newSearch(never)
	defer s.close()
	path, err := s.PathFromRoot(c.numbers[0])
	if err != nil {
		return err
	}
	return s.listPath(path)
}

func (s *search) listPath(path iter.Seq[arc.Arc]) error {
	if err := s.chargeAnswer(); err != nil {
		return err
	}
	writeArcs(s.call.rows(), path, ",")
	return nil
}

// findCycles lists the arcs of each cycle. A row of the greatest id, twice, stands between two cycles.
func (c *call) findCycles() error {
	s := c.newSearch(always)
	defer s.close()
	isFirst := true
	err := s.Cycles(c.numbers[0], c.numbers[1], func(ids []uint32) error {
		if err := s.chargeAnswer(); err != nil {
			return err
		}
		out := c.rows()
		if !isFirst {
			out.pair(arc.MaxID, ",", arc.MaxID)
		}
		isFirst = false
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
	s := c.newSearch(never)
	defer s.close()
	sum, err := s.Checksum(c.childRange())
	if err != nil {
		return err
	}
	c.setValue(fmt.Sprintf("%d %d", sum.Count, sum.Sum))
	return nil
}

func (c *call) importStatus() error {
	if !c.state.Importing {
		return &refusal{head: protocol.None, text: store.ErrNoImport.Error()}
	}
	c.setValue(strconv.FormatInt(c.state.Staged, 10))
	return nil
}

func (c *call) stats() error {
	arcs := c.state.Arcs.ArcCount()
	c.writeStat("ArcCount", int64(arcs))
	if len(c.words) == 0 {
		stats := c.state.Arcs.Stats()
		c.writeStat("AvgPredecessors", int64(arcs/max(stats.Children, 1)))
		c.writeStat("AvgSuccessors", int64(arcs/max(stats.Parents, 1)))
		c.writeStat("DataInvalid", 0)
		c.writeStat("MaxNodeID", int64(stats.MaxID))
		c.writeStat("MinNodeID", int64(stats.MinID))
		c.writeStat("NumDups", 0)
	}
	resident, virtual := c.server.memory.read()
	c.writeStat("ProcRSS", resident)
	c.writeStat("ProcVirt", virtual)
	return nil
}

func (c *call) getMeta() error {
	value, ok := c.state.Meta[c.words[0]]
	if !ok {
		return store.ErrNoVariable
	}
	c.setValue(value)
	return nil
}

func (c *call) listMeta() error {
	for _, name := range slices.Sorted(maps.Keys(c.state.Meta)) {
		c.rows().line(name, ",", c.state.Meta[name])
	}
	return nil
}
