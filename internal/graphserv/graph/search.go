package graph

import (
	"errors"
	"sync"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// ErrNotFound says that a start node does not exist, or that there is no path.
var ErrNotFound = errors.New("not found")

// progressSteps is how many nodes and arcs a search looks at between two calls of its [Progress].
const progressSteps = 1 << 15

// Progress is called now and then during a long search, with the bytes of memory that the search
// holds. If it returns an error, the search ends with that error.
type Progress func(bytes int) error

// Search answers one question about a graph, and owns the memory of the answer.
// It is not safe for concurrent use.
type Search struct {
	graph    *Graph
	progress Progress
	steps    int // since progress was last called

	seen    bitset.Set // empty between questions
	queue   []uint32   // nodes in the order met
	left    []uint32   // the first operand of a combination
	levels  []uint32   // where in queue each distance ends
	origins []uint32   // for each place in queue, the place of the node it was met from
	tree    []uint32   // scratch for cycles
	batch   [batchLen]batchNode

	prefetched byte // keeps the compiler from dropping reads that only fill the cache
}

var searches = sync.Pool{New: func() any { return new(Search) }}

// NewSearch returns a search of g, which the caller must close.
func (g *Graph) NewSearch(progress Progress) *Search {
	s, _ := searches.Get().(*Search)
	s.graph = g
	s.progress = progress
	s.steps = 0
	return s
}

// FreeMemory lets go of the memory that earlier searches have left. It must come before the question.
func (s *Search) FreeMemory() { *s = Search{graph: s.graph, progress: s.progress} }

// Close gives the search's memory, answers included, to later searches.
func (s *Search) Close() {
	s.graph = nil
	s.progress = nil
	searches.Put(s)
}

// Bytes returns the memory that the search holds.
func (s *Search) Bytes() int {
	numbers := cap(s.queue) + cap(s.left) + cap(s.levels) + cap(s.origins) + cap(s.tree)
	return 8*cap(s.seen) + 4*numbers
}

// countSteps notes work done, and reports progress when that is due. It must stay small enough to be inlined.
func (s *Search) countSteps(steps int) error {
	s.steps += steps
	if s.steps < progressSteps {
		return nil
	}
	return s.reportProgress()
}

func (s *Search) reportProgress() error {
	s.steps = 0
	return s.progress(s.Bytes())
}

// prepareSeen makes room for every node in seen.
func (s *Search) prepareSeen() {
	words := bitset.Words(s.graph.nodeCount())
	if cap(s.seen) < words {
		s.seen = make(bitset.Set, words, words+words/16)
	}
	s.seen = s.seen[:words]
}

// clearSeen empties seen, given all its members. A small search of a huge graph stays cheap.
func (s *Search) clearSeen(nodes []uint32) {
	if len(nodes) > len(s.seen)/8 {
		clear(s.seen)
		return
	}
	for _, node := range nodes {
		s.seen[node/64] = 0
	}
}

// Checksum returns the checksum of the arcs whose child lies in the range.
func (s *Search) Checksum(children arc.Range) (arc.Checksum, error) {
	var sum arc.Checksum
	for a := range s.graph.Arcs(children) {
		sum.Add(a)
		if err := s.countSteps(1); err != nil {
			return arc.Checksum{}, err
		}
	}
	return sum, nil
}
