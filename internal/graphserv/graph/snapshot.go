package graph

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// A snapshot is the base, with its lists as they are in memory. It has seven sections, each
// after its size in eight bytes: the ids as a series, and then for successors and predecessors
// the sources as a series, the ends of their lists as a series, and the lists.
// A series is a strictly ascending run of numbers, as uvarint gaps.

// ErrMalformed says that bytes are not a snapshot.
var ErrMalformed = errors.New("malformed snapshot")

const (
	sectionsPerDirection = 3
	sectionCount         = 1 + 2*sectionsPerDirection
)

// WriteSnapshot writes a graph whose overlay is empty.
func (g *Graph) WriteSnapshot(w io.Writer) error {
	if g.pending > 0 {
		return errors.New("a graph must be rebuilt before its snapshot is written")
	}
	ids := newSeries(g.ids.len)
	for node := range uint32(g.ids.len) {
		ids.add(g.ids.at(node))
	}
	sections := [][]byte{ids.bytes}
	for _, direction := range g.base {
		sections = append(sections, direction.sections()...)
	}
	for _, section := range sections {
		size := binary.LittleEndian.AppendUint64(nil, uint64(len(section)))
		if _, err := w.Write(size); err != nil {
			return err
		}
		if _, err := w.Write(section); err != nil {
			return err
		}
	}
	return nil
}

// sections is the reverse of parseAdjacency.
func (a *adjacency) sections() [][]byte {
	sources := newSeries(a.sources.len)
	ends := newSeries(a.sources.len)
	rank := uint32(0)
	for node := range a.sources.All() {
		sources.add(uint64(node) + 1) // A series cannot hold 0.
		ends.add(a.starts.at(rank + 1))
		rank++
	}
	return [][]byte{sources.bytes, ends.bytes, a.lists[:ends.last]}
}

// ReadSnapshot reads a snapshot of size bytes. It checks the structure, so that no input
// can make a search misbehave; to notice a changed arc is the job of the caller's checksum.
func ReadSnapshot(r io.Reader, size int64) (*Graph, error) {
	sections, err := readSections(&io.LimitedReader{R: r, N: size})
	if err != nil {
		return nil, err
	}
	nodes := seriesLen(sections[0])
	var ids *sequence
	var successors, predecessors *adjacency
	var both errgroup.Group
	both.Go(func() (err error) {
		builder := newSequenceBuilder(nodes)
		if !eachInSeries(sections[0], arc.MaxID, builder.add) {
			return fmt.Errorf("%w: ids", ErrMalformed)
		}
		ids = builder.finish()
		successors, err = parseAdjacency(sections[1:], nodes)
		return err
	})
	both.Go(func() (err error) {
		predecessors, err = parseAdjacency(sections[1+sectionsPerDirection:], nodes)
		return err
	})
	if err := both.Wait(); err != nil {
		return nil, err
	}
	arcs, err := checkLists(successors, predecessors, ids.len)
	if err != nil {
		return nil, err
	}
	predecessors.targets = successors.sources.members()
	return fromBase(ids, successors, predecessors, arcs), nil
}

// checkLists checks both directions, and returns the number of arcs.
func checkLists(successors, predecessors *adjacency, nodes int) (int, error) {
	arcsDown, err := successors.check(nodes)
	if err != nil {
		return 0, err
	}
	// These lists hold ranks among the parents, not nodes.
	arcsUp, err := predecessors.check(successors.sources.len)
	if err != nil {
		return 0, err
	}
	if arcsDown != arcsUp {
		return 0, fmt.Errorf("%w: the directions differ", ErrMalformed)
	}
	return arcsDown, nil
}

// readSections returns each section with groupOverrun bytes of spare capacity.
func readSections(r *io.LimitedReader) (sections [sectionCount][]byte, err error) {
	for i := range sections {
		var head [8]byte
		if r.N < int64(len(head)) {
			return sections, fmt.Errorf("%w: a section is missing", ErrMalformed)
		}
		if _, err := io.ReadFull(r, head[:]); err != nil {
			return sections, err
		}
		size := binary.LittleEndian.Uint64(head[:])
		if size > uint64(min(r.N, maxGapSize*MaxArcs)) {
			return sections, fmt.Errorf("%w: a section is too long", ErrMalformed)
		}
		sections[i] = hugepage.Populated(make([]byte, size, size+groupOverrun))
		if _, err := io.ReadFull(r, sections[i]); err != nil {
			return sections, err
		}
	}
	if r.N > 0 {
		return sections, fmt.Errorf("%w: bytes after the last section", ErrMalformed)
	}
	return sections, nil
}

// parseAdjacency reads one direction from the first three sections.
func parseAdjacency(sections [][]byte, nodes int) (*adjacency, error) {
	sourceSeries, endSeries, lists := sections[0], sections[1], sections[2]
	errIndex := fmt.Errorf("%w: index of lists", ErrMalformed)

	sources := bitset.New(nodes)
	addSource := func(value uint64) { sources.Add(uint32(value - 1)) }
	if !eachInSeries(sourceSeries, uint64(nodes), addSource) {
		return nil, errIndex
	}
	starts := newSequenceBuilder(len(sourceSeries))
	starts.add(0)
	if !eachInSeries(endSeries, uint64(len(lists)), starts.add) {
		return nil, errIndex
	}
	a := &adjacency{sources: ranked(sources), starts: starts.finish(), lists: lists[:cap(lists)]}
	if a.starts.len != a.sources.len+1 {
		return nil, errIndex
	}
	return a, nil
}

// check counts the values in all lists, each of which must ascend and stay below bound.
// It does two halves side by side.
func (a *adjacency) check(bound int) (int, error) {
	count := uint32(a.sources.len)
	var inFirst, inSecond int
	var both errgroup.Group
	both.Go(func() (err error) {
		inFirst, err = a.checkRanks(0, count/2, bound)
		return err
	})
	both.Go(func() (err error) {
		inSecond, err = a.checkRanks(count/2, count, bound)
		return err
	})
	err := both.Wait()
	return inFirst + inSecond, err
}

func (a *adjacency) checkRanks(first, limit uint32, bound int) (int, error) {
	var list []uint32
	total := 0
	start := int(a.starts.at(first))
	for rank := first; rank < limit; rank++ {
		end := int(a.starts.at(rank + 1))
		list = appendGaps(list[:0], a.lists, start, end, unlimited)
		previous := int64(-1)
		for _, value := range list {
			if int64(value) <= previous {
				return 0, fmt.Errorf("%w: a list is out of order", ErrMalformed)
			}
			previous = int64(value)
		}
		if previous >= int64(bound) {
			return 0, fmt.Errorf("%w: a list names an unknown node", ErrMalformed)
		}
		total += len(list)
		start = end
	}
	return total, nil
}

// series is a series that is being written.
type series struct {
	bytes []byte
	last  uint64
}

func newSeries(values int) *series {
	return &series{bytes: hugepage.Populated(make([]byte, 0, values+values/4))}
}

func (s *series) add(value uint64) {
	s.bytes = binary.AppendUvarint(s.bytes, value-s.last)
	s.last = value
}

// seriesLen counts the numbers of a series by their last bytes.
func seriesLen(data []byte) (count int) {
	for _, c := range data {
		count += int(^c >> 7)
	}
	return count
}

// eachInSeries visits the numbers of a series, and reports whether all lie from 1 to greatest.
// It runs for every node at start-up, so it decodes in line, where a varint.Decoder would cost a call for each.
func eachInSeries(data []byte, greatest uint64, visit func(uint64)) bool {
	var value uint64
	for len(data) > 0 {
		gap, size := binary.Uvarint(data)
		if size <= 0 || gap == 0 || gap > greatest-value {
			return false
		}
		value += gap
		data = data[size:]
		visit(value)
	}
	return true
}
