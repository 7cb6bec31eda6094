package graph

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// A snapshot is the base, with its lists as they are in memory. It has seven sections, each
// after its size in eight bytes: the ids as a series, and then for successors and predecessors
// the sources as a series, the ends of their lists as a series, and the lists.
// A series is a strictly ascending run of numbers, as uvarint gaps.

// ErrMalformed says that bytes are not a snapshot.
var ErrMalformed = errors.New("malformed snapshot")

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
	for _, a := range g.base {
		sources, ends := newSeries(a.sources.len), newSeries(a.sources.len)
		rank := uint32(0)
		for node := range a.sources.all() {
			rank++
			sources.add(uint64(node) + 1)
			ends.add(a.starts.at(rank))
		}
		sections = append(sections, sources.bytes, ends.bytes, a.lists[:ends.last])
	}
	for _, section := range sections {
		if _, err := w.Write(binary.LittleEndian.AppendUint64(nil, uint64(len(section)))); err != nil {
			return err
		}
		if _, err := w.Write(section); err != nil {
			return err
		}
	}
	return nil
}

// ReadSnapshot reads a snapshot of size bytes. It checks the structure, so that no input
// can make a search misbehave; to notice a changed arc is the job of the caller's checksum.
func ReadSnapshot(r io.Reader, size int64) (*Graph, error) {
	sections, err := readSections(&io.LimitedReader{R: r, N: size})
	if err != nil {
		return nil, err
	}
	builder := newSequenceBuilder(len(sections[0]))
	if !eachInSeries(sections[0], arc.MaxID, builder.add) {
		return nil, fmt.Errorf("%w: ids", ErrMalformed)
	}
	ids := builder.finish()

	var base [2]*adjacency
	for dir := range base {
		if base[dir], err = parseAdjacency(sections[1+3*dir:], ids.len); err != nil {
			return nil, err
		}
	}
	var arcs [2]int
	var both errgroup.Group
	for dir, bound := range [2]int{ids.len, base[Successors].sources.len} {
		both.Go(func() (err error) {
			arcs[dir], err = base[dir].check(bound)
			return err
		})
	}
	if err := both.Wait(); err != nil {
		return nil, err
	}
	if arcs[Successors] != arcs[Predecessors] {
		return nil, fmt.Errorf("%w: the directions differ", ErrMalformed)
	}
	base[Predecessors].targets = base[Successors].sources.members()
	return fromBase(ids, base[Successors], base[Predecessors], arcs[Successors]), nil
}

// readSections returns each section with groupReach bytes of spare capacity.
func readSections(r *io.LimitedReader) (sections [7][]byte, err error) {
	for i := range sections {
		var head [8]byte
		if r.N < int64(len(head)) {
			return sections, fmt.Errorf("%w: a section is missing", ErrMalformed)
		}
		if _, err := io.ReadFull(r, head[:]); err != nil {
			return sections, err
		}
		size := binary.LittleEndian.Uint64(head[:])
		if size > uint64(min(r.N, 5*MaxArcs)) {
			return sections, fmt.Errorf("%w: a section is too long", ErrMalformed)
		}
		sections[i] = populated(make([]byte, size, size+groupReach))
		if _, err := io.ReadFull(r, sections[i]); err != nil {
			return sections, err
		}
	}
	if r.N > 0 {
		return sections, fmt.Errorf("%w: bytes after the last section", ErrMalformed)
	}
	return sections, nil
}

func parseAdjacency(sections [][]byte, nodes int) (*adjacency, error) {
	sources, lists := newBitset(nodes), sections[2]
	starts := newSequenceBuilder(len(sections[0]))
	starts.add(0)
	ok := eachInSeries(sections[0], uint64(nodes), func(v uint64) { sources.add(uint32(v - 1)) }) &&
		eachInSeries(sections[1], uint64(len(lists)), starts.add)
	a := &adjacency{sources: sources.ranked(), starts: starts.finish(), lists: lists[:cap(lists)]}
	if !ok || a.starts.len != a.sources.len+1 {
		return nil, fmt.Errorf("%w: index of lists", ErrMalformed)
	}
	return a, nil
}

// check counts the values in all lists, each of which must ascend and stay below bound.
func (a *adjacency) check(bound int) (int, error) {
	var list []uint32
	total, start := 0, 0
	for rank := range uint32(a.sources.len) {
		end := int(a.starts.at(rank + 1))
		list = appendGaps(list[:0], a.lists, start, end, unlimited)
		previous := int64(-1)
		for _, v := range list {
			if int64(v) <= previous {
				return 0, fmt.Errorf("%w: a list is out of order", ErrMalformed)
			}
			previous = int64(v)
		}
		if previous >= int64(bound) {
			return 0, fmt.Errorf("%w: a list names an unknown node", ErrMalformed)
		}
		total, start = total+len(list), end
	}
	return total, nil
}

type series struct {
	bytes []byte
	last  uint64
}

func newSeries(values int) *series {
	return &series{bytes: populated(make([]byte, 0, values+values/4))}
}

func (s *series) add(v uint64) {
	s.bytes, s.last = binary.AppendUvarint(s.bytes, v-s.last), v
}

// eachInSeries visits the numbers of a series, and reports whether all lie from 1 to greatest.
func eachInSeries(data []byte, greatest uint64, visit func(uint64)) bool {
	for v := uint64(0); len(data) > 0; {
		gap, n := binary.Uvarint(data)
		if n <= 0 || gap == 0 || gap > greatest-v {
			return false
		}
		v, data = v+gap, data[n:]
		visit(v)
	}
	return true
}
