package server

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// rowShape says what the rows of a command's data set hold.
type rowShape int

const (
	noRows        rowShape = iota
	arcRows                // parent,child
	parentRows             // a parent of the node in the command
	childRows              // a child of the node in the command
	arcOrLoneRows          // parent,child or a lone child, which gets parent 0
)

func (s rowShape) allowsArcs() bool { return s == arcRows || s == arcOrLoneRows }

var (
	errNotAnID = fmt.Errorf("node ids are decimal numbers from 1 to %d, with commas or blanks between them",
		uint32(arc.MaxID))
	errWantArc    = errors.New("expected two node ids")
	errWantNode   = errors.New("expected one node id")
	errWantEither = errors.New("expected one or two node ids")
)

// badRow is a data set's fault, as opposed to a failure to read it. The rest of the set is unread.
type badRow struct {
	row   int
	cause error
}

func (b *badRow) Error() string { return fmt.Sprintf("row %d of the data set: %v", b.row, b.cause) }

// dataSet says how to read rows.
type dataSet struct {
	shape rowShape
	node  uint32 // the other end of the arcs, for parentRows and childRows
	limit int
	// inFile allows the spellings of spreadsheets.
	inFile bool
}

// read takes rows up to a blank line.
func (d dataSet) read(in *input) (*graph.List, error) {
	list := &graph.List{}
	linesBefore := in.lines
	for {
		if d.shape.allowsArcs() {
			readPlainArcs(in, list, d.limit)
		}
		row := int(in.lines-linesBefore) + 1
		line, err := in.line()
		switch {
		case errors.Is(err, errLongLine):
			return nil, &badRow{row: row, cause: err}
		case err != nil:
			return nil, err
		case len(line) == 0:
			return list, nil
		case list.Len() == d.limit:
			return nil, &badRow{row: row, cause: fmt.Errorf("the limit is %d rows", d.limit)}
		}
		if err := d.addRow(list, line); err != nil {
			return nil, &badRow{row: row, cause: err}
		}
	}
}

func (d dataSet) addRow(list *graph.List, line []byte) error {
	if d.inFile {
		respelt, err := fromSpreadsheet(line, list.Len() == 0)
		if err != nil {
			return err
		}
		if respelt == nil {
			return nil
		}
		line = respelt
	}
	a, err := d.parse(line)
	if err != nil {
		return err
	}
	list.Add(a)
	return nil
}

func (d dataSet) parse(line []byte) (arc.Arc, error) {
	ids, count, err := parseIDs(line)
	switch {
	case err != nil:
		return arc.Arc{}, err
	case count == 2 && d.shape.allowsArcs():
		return arc.Arc{Parent: ids[0], Child: ids[1]}, nil
	case d.shape == arcRows:
		return arc.Arc{}, errWantArc
	case d.shape == arcOrLoneRows && count != 1:
		return arc.Arc{}, errWantEither
	case count != 1:
		return arc.Arc{}, errWantNode
	case d.shape == parentRows:
		return arc.Arc{Parent: ids[0], Child: d.node}, nil
	}
	return arc.Arc{Parent: d.node, Child: ids[0]}, nil
}

// parseIDs returns the first two ids of a row, and how many it has in all.
func parseIDs(line []byte) (ids [2]uint32, count int, err error) {
	for start := 0; start < len(line); {
		end := start
		for end < len(line) && !isSeparator(rune(line[end])) {
			end++
		}
		word := line[start:end]
		start = end + 1
		if len(word) == 0 {
			continue
		}
		id, ok := parseNumber(word)
		if !ok || id == 0 {
			return ids, 0, errNotAnID
		}
		if count < len(ids) {
			ids[count] = id
		}
		count++
	}
	return ids, count, nil
}

func isSeparator(c rune) bool { return c == ',' || isBlank(c) }

func isBlank(c rune) bool { return c == ' ' || c == '\t' }

// parseNumber reads a decimal number of 32 bits. Leading zeros mean nothing.
func parseNumber[Text string | []byte](text Text) (uint32, bool) {
	number := uint64(0)
	for i := range len(text) {
		digit := text[i] - '0'
		number = 10*number + uint64(digit)
		if digit > 9 || number > arc.MaxID {
			return 0, false
		}
	}
	return uint32(number), len(text) > 0
}

// plainRowLookahead is how far into a row readPlainArcs may look.
const plainRowLookahead = 32

// readPlainArcs is the fast path of a load. It takes buffered rows for as long as they are spelt as programs
// do: two ids with one separator and perhaps a space between them. It leaves any other line unread.
func readPlainArcs(in *input, list *graph.List, limit int) {
	rest := in.unread
	before := list.Len()
	for room := limit - before; room > 0 && len(rest) >= plainRowLookahead; room-- {
		parent, at := leadingID(rest)
		if parent == 0 || !isSeparator(rune(rest[at])) {
			break
		}
		at++
		if rest[at] == ' ' {
			at++
		}
		child, length := leadingID(rest[at:])
		at += length
		if rest[at] == '\r' {
			at++
		}
		if child == 0 || rest[at] != '\n' {
			break
		}
		list.Add(arc.Arc{Parent: parent, Child: child})
		rest = rest[at+1:]
	}
	in.unread = rest
	in.lines += int64(list.Len() - before)
}

// leadingID reads up to ten digits, the first eight at once within one register. It gives 0 if they make no id.
func leadingID(text []byte) (id uint32, length int) {
	// Each digit's byte becomes its value. Any other byte is then above 9, which sets its top bit in nonDigits.
	digits := binary.LittleEndian.Uint64(text) ^ 0x30303030_30303030
	nonDigits := ((digits + 0x76767676_76767676) | digits) & 0x80808080_80808080
	length = bits.TrailingZeros64(nonDigits) / 8

	// The shift drops what follows the number and gives it leading zeros. Then neighbours are joined three times.
	digits <<= 64 - 8*length
	pairs := (digits * (10<<8 + 1) >> 8) & 0x00ff_00ff_00ff_00ff
	fours := (pairs * (100<<16 + 1) >> 16) & 0x0000ffff_0000ffff
	number := fours * (10000<<32 + 1) >> 32
	if length < 8 {
		return uint32(number), length
	}
	for ; length < 10 && text[length]-'0' <= 9; length++ {
		number = 10*number + uint64(text[length]-'0')
	}
	if number > arc.MaxID {
		return 0, length
	}
	return uint32(number), length
}
