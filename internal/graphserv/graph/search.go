package graph

import (
	"errors"
	"sync"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// ErrNotFound says that a start node does not exist, or that there is no path.
var ErrNotFound = errors.New("not found")

// pulseSteps is how many nodes and arcs a search looks at between two pulses.
const pulseSteps = 1 << 15

// Pulse is called now and then during a long search, with the bytes of memory that the search
// holds. If it returns an error, the search ends with that error.
type Pulse func(bytes int) error

// Search answers one question about a graph, and owns the memory of the answer.
// It is not safe for concurrent use.
type Search struct {
	g     *Graph
	pulse Pulse
	steps int // since the last pulse

	seen   bitset   // empty between questions
	queue  []uint32 // nodes in the order met
	left   []uint32 // the first operand of a combination
	levels []uint32 // where in queue each distance ends
	from   []uint32 // for each place in queue, the place of the node it was met from
	tree   []uint32 // scratch for cycles
	batch  [batchLen]upcoming

	fetched byte // keeps the compiler from dropping reads that only fill the cache
}

var searches = sync.Pool{New: func() any { return new(Search) }}

// NewSearch returns a search of g, which the caller must close.
func (g *Graph) NewSearch(pulse Pulse) *Search {
	s, _ := searches.Get().(*Search)
	s.g, s.pulse, s.steps = g, pulse, 0
	return s
}

// Shed lets go of the memory that earlier searches have left. It must come before the question.
func (s *Search) Shed() { *s = Search{g: s.g, pulse: s.pulse} }

// Close gives the search's memory, answers included, to later searches.
func (s *Search) Close() {
	s.g, s.pulse = nil, nil
	searches.Put(s)
}

// Bytes returns the memory that the search holds.
func (s *Search) Bytes() int {
	return 8*cap(s.seen) + 4*(cap(s.queue)+cap(s.left)+cap(s.levels)+cap(s.from)+cap(s.tree))
}

func (s *Search) step(steps int) error {
	if s.steps += steps; s.steps < pulseSteps {
		return nil
	}
	return s.beat()
}

func (s *Search) beat() error {
	s.steps = 0
	return s.pulse(s.Bytes())
}

// prepareSeen makes room for every node in seen.
func (s *Search) prepareSeen() {
	words := bitsetWords(s.g.nodeCount())
	if cap(s.seen) < words {
		s.seen = make(bitset, words, words+words/16)
	}
	s.seen = s.seen[:words]
}

// forget empties seen, given all its members. A small search of a huge graph stays cheap.
func (s *Search) forget(nodes []uint32) {
	if len(nodes) > len(s.seen)/8 {
		clear(s.seen)
		return
	}
	for _, node := range nodes {
		s.seen[node/64] = 0
	}
}

// Selection is a question whose answer is a list of nodes.
type Selection interface {
	// collect leaves the nodes in s.queue.
	collect(s *Search) error
}

// Neighbours selects the direct neighbours of an id, ascending. An unknown id has none.
type Neighbours struct {
	Of        uint32
	Direction Direction
	Max       uint32 // keep only the first; 0 keeps all
}

// Ends selects the nodes without a neighbour in a direction, ascending: the roots or the leaves.
type Ends struct {
	Direction Direction
}

func limitOf(maxRows uint32) int {
	if maxRows == 0 {
		return unlimited
	}
	return int(min(maxRows, unlimited))
}

func (n Neighbours) collect(s *Search) error {
	s.queue = s.queue[:0]
	if node, ok := s.g.node(n.Of); ok {
		s.queue = s.g.appendNeighbours(s.queue, n.Direction, node, limitOf(n.Max))
	}
	return s.step(len(s.queue))
}

func (e Ends) collect(s *Search) error {
	s.queue = s.queue[:0]
	for _, node := range s.g.nodesIn(arc.Range{Last: arc.MaxID}) {
		if !s.g.hasNeighbour(e.Direction, node) && s.g.exists(node) {
			s.queue = append(reserve(s.queue, 1), node)
		}
		if err := s.step(1); err != nil {
			return err
		}
	}
	return nil
}

// Select returns the ids selected.
func (s *Search) Select(selection Selection) ([]uint32, error) {
	if err := selection.collect(s); err != nil {
		return nil, err
	}
	s.g.toIDs(s.queue)
	return s.queue, nil
}

// Intersect returns the ids that both select, ascending.
func (s *Search) Intersect(left, right Selection) ([]uint32, error) {
	return s.combine(left, right, true)
}

// Subtract returns the ids that only left selects, ascending.
// An unknown start node on the right selects nothing.
func (s *Search) Subtract(left, right Selection) ([]uint32, error) {
	return s.combine(left, right, false)
}

func (s *Search) combine(left, right Selection, keepShared bool) ([]uint32, error) {
	if err := left.collect(s); err != nil {
		return nil, err
	}
	s.left, s.queue = s.queue, s.left[:0]
	if err := right.collect(s); err != nil && (keepShared || !errors.Is(err, ErrNotFound)) {
		return nil, err
	}
	s.prepareSeen()
	for _, node := range s.queue {
		s.seen.add(node)
	}
	kept := s.left[:0]
	for _, node := range s.left {
		if s.seen.has(node) == keepShared {
			kept = append(kept, s.g.id(node))
		}
	}
	s.forget(s.queue)
	return kept, radixSort(kept, func() error { return s.step(min(len(kept), chunkLen)) })
}

// Checksum returns the checksum of the arcs whose child lies in the range.
func (s *Search) Checksum(children arc.Range) (arc.Checksum, error) {
	var sum arc.Checksum
	for a := range s.g.Arcs(children) {
		sum.Add(a)
		if err := s.step(1); err != nil {
			return arc.Checksum{}, err
		}
	}
	return sum, nil
}
