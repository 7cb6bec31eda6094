package sqlwiki

import (
	"fmt"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// leastSplit is the fewest rows that are worth two queries. The paced scan stays below it.
const leastSplit = 12_000

// splitter reads a big slice of a table as two halves at once, while the server has connections
// to spare. It guesses the middle from the slice before.
type splitter struct {
	idsPerRow float64
}

// rangeReader reads up to limit rows into the first or second half, and returns the last id that it has covered.
type rangeReader func(half int, ids arc.Range, limit int) (last uint32, rows int, _ error)

// read reads about limit rows from first on. The second half counts only if both is true.
func (s *splitter) read(on *server, first uint32, limit int, read rangeReader) (last uint32, both bool, err error) {
	var rows int
	middle := float64(first) + s.idsPerRow*float64(limit/2)
	if limit >= leastSplit && s.idsPerRow > 0 && middle < arc.MaxID && on.host.isQuiet() {
		last, rows, both, err = readHalves(first, uint32(middle), limit, read)
	} else {
		last, rows, err = read(0, arc.Range{First: first, Last: arc.MaxID}, limit)
	}
	s.idsPerRow = 0
	if err == nil && last < arc.MaxID {
		s.idsPerRow = float64(last-first+1) / float64(max(rows, 1))
	}
	return last, both, err
}

// readHalves drops the second half if the first one does not reach the middle.
func readHalves(first, middle uint32, limit int, read rangeReader) (last uint32, rows int, both bool, err error) {
	var secondLast uint32
	var secondRows int
	err = parallel.Both(func() (err error) {
		last, rows, err = read(0, arc.Range{First: first, Last: middle}, limit)
		return err
	}, func() (err error) {
		secondLast, secondRows, err = read(1, arc.Range{First: middle + 1, Last: arc.MaxID}, limit/2)
		return err
	})
	if last != middle {
		return last, rows, false, err
	}
	return secondLast, rows + secondRows, true, err
}

// within is the condition that a column is in a range.
func within(column string, ids arc.Range) string {
	if ids.Last == arc.MaxID {
		return fmt.Sprint(column, " >= ", ids.First)
	}
	return fmt.Sprint(column, " BETWEEN ", ids.First, " AND ", ids.Last)
}
