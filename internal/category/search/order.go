package search

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Sort is what pages are listed by. Where that is the same, their ids decide.
type Sort string

// Titles are compared byte by byte without their prefix, and then by namespace.
const (
	ByID    Sort = "id"
	ByTitle Sort = "title"
	BySize  Sort = "size"
	ByDepth Sort = "depth"
)

// position is a place in an order.
type position struct {
	title []byte
	// number is the namespace, the size or the depth.
	number int64
	id     uint32
}

// encode writes the id alone for the order by id. Else the sort, the id, the number and the title are joined by dots.
func (p *position) encode(by Sort) string {
	if by == ByID || by == "" {
		return strconv.FormatUint(uint64(p.id), 10)
	}
	text := fmt.Sprintf("%s.%d.%d", by, p.id, p.number)
	if by == ByTitle {
		text += "." + base64.RawURLEncoding.EncodeToString(p.title)
	}
	return text
}

// parsePosition returns nil for the start.
func parsePosition(text string, by Sort) (*position, error) {
	if text == "" || text == "0" {
		return nil, nil
	}
	fields := strings.Split(text, ".")
	if len(fields) == 1 {
		fields = []string{string(ByID), text}
	}
	fields = append(fields, "", "")
	// Whatever fails to parse here makes the position encode as another text.
	id, _ := strconv.ParseUint(fields[1], 10, 32)
	p := &position{id: uint32(id)}
	p.number, _ = strconv.ParseInt(fields[2], 10, 64)
	p.title, _ = base64.RawURLEncoding.DecodeString(fields[3])
	if p.encode(by) != strings.TrimLeft(text, "0") {
		wanted := "a place in the order by " + string(by)
		if by == ByID || by == "" {
			wanted = fmt.Sprint("a whole number from 0 to ", uint32(arc.MaxID))
		}
		return nil, Refuse(Invalid,
			"after=%.60q is not %s; give the value of next from an answer with the same sorting",
			text, wanted)
	}
	return p, nil
}

// order compares the pages of one view.
type order struct {
	view       *index.View
	depths     *depths
	by         Sort
	descending bool
}

func (o *order) isByID() bool { return o.by == ByID || o.by == "" }

func (o *order) numberOf(slot uint32) int64 {
	switch o.by {
	case ByTitle:
		return int64(o.view.Namespace(slot))
	case BySize:
		return int64(o.view.Size(slot))
	case ByDepth:
		depth, _ := o.depths.of(slot)
		return int64(depth)
	default:
		return 0
	}
}

func (o *order) positionOf(slot uint32) position {
	p := position{number: o.numberOf(slot), id: o.view.ID(slot)}
	if o.by == ByTitle {
		p.title = o.view.Title(slot)
	}
	return p
}

// place is negative if a page comes before a position, and positive if it comes after.
// It reads no more of the page than it must.
func (o *order) place(slot uint32, p *position) (sign int) {
	if o.by == ByTitle {
		sign = bytes.Compare(o.view.Title(slot), p.title)
	}
	if sign == 0 {
		sign = cmp.Compare(o.numberOf(slot), p.number)
	}
	if sign == 0 {
		sign = cmp.Compare(o.view.ID(slot), p.id)
	}
	if o.descending {
		return -sign
	}
	return sign
}

func (o *order) compare(a, b uint32) int {
	p := o.positionOf(b)
	return o.place(a, &p)
}

// merge joins two lists that are in order.
func (o *order) merge(a, b []uint32) []uint32 {
	merged := make([]uint32, 0, len(a)+len(b))
	for len(a) > 0 && len(b) > 0 {
		if o.compare(b[0], a[0]) < 0 {
			a, b = b, a
		}
		merged = append(merged, a[0])
		a = a[1:]
	}
	return append(append(merged, a...), b...)
}
