package sqlwiki

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// usualLinks is the guess at a page's links for the first slice.
const usualLinks = 5

// Links implements [source.Snapshot]. The reader makes a plain scan of categorylinks,
// which costs the database a tenth of the join to the categories' pages.
func (s *Source) Links(ctx context.Context, categories *wiki.Dictionary) (source.LinkReader, error) {
	return read(ctx, s, func() (source.LinkReader, error) {
		e := &exporter{source: s, categories: categories, numbers: map[uint64]uint32{}, linksPerPage: usualLinks}
		return e.read, e.prepare(ctx)
	})
}

// exporter reads all links, slice by slice.
type exporter struct {
	source *Source
	schema *schema
	// The halves are read at once, so categories is used only after both are there.
	categories *wiki.Dictionary
	// numbers has the number in categories of each id in linktarget that has been met.
	numbers map[uint64]uint32
	// packLimit is the longest list that the server can pack a page's links into; 0 if it is not asked to.
	packLimit    int
	linksPerPage int
	splitter     splitter

	halves [2]part
}

// part is the links of a range of pages. Its memory serves slice after slice.
type part struct {
	links  []link
	titles wiki.Texts
	// rows counts those that were packed into it, and pages their lists.
	rows, pages int
}

// link is a row of categorylinks.
type link struct {
	// target is an id in linktarget, or else a place in the part's titles.
	target uint64
	member uint32
	byID   bool
}

func (p *part) reset() {
	*p = part{links: p.links[:0], titles: wiki.Texts{Bytes: p.titles.Bytes[:0], Ends: p.titles.Ends[:0]}}
}

func (p *part) addByTitle(member uint32, title []byte) {
	p.links = append(p.links, link{target: uint64(p.titles.Len()), member: member})
	p.titles.Add(title)
}

func (p *part) addByID(member uint32, id uint64) {
	p.links = append(p.links, link{target: id, member: member, byID: true})
}

// prepare chooses how to read the table in its present form.
func (e *exporter) prepare(ctx context.Context) (err error) {
	s := e.source
	e.schema = s.schema
	e.packLimit = 0
	isMigrating := s.schema.categoryByID() && s.schema.categoryByTitle()
	if !isMigrating {
		e.packLimit, err = s.dialect.packLimit(ctx, s.links)
	}
	return err
}

func (e *exporter) read(ctx context.Context, first uint32, limit int) (links []wiki.Link, last uint32, err error) {
	links, err = read(ctx, e.source, func() (_ []wiki.Link, err error) {
		last, err = e.readSlice(ctx, first, limit)
		if err != nil {
			return nil, err
		}
		return e.resolve(ctx)
	})
	return links, last, err
}

// readSlice fills the halves.
func (e *exporter) readSlice(ctx context.Context, first uint32, limit int) (last uint32, _ error) {
	if !slices.Equal(e.source.schema.categorylinks, e.schema.categorylinks) {
		if err := e.prepare(ctx); err != nil {
			return 0, err
		}
	}
	a, b := &e.halves[0], &e.halves[1]
	a.reset()
	b.reset()
	if e.packLimit == 0 {
		return e.readPlain(ctx, a, first, limit)
	}
	readHalf := func(half int, ids arc.Range, pages int) (uint32, int, error) {
		last, err := e.readPacked(ctx, &e.halves[half], ids, pages, 2*limit)
		return last, e.halves[half].pages, err
	}
	last, both, err := e.splitter.read(e.source.links, first, max(limit/e.linksPerPage, 1), readHalf)
	if !both {
		b.links = b.links[:0]
	}
	e.linksPerPage = max((a.rows+b.rows)/max(a.pages+b.pages, 1), 1)
	return last, err
}

// separator parts the targets in a packed list. No title may hold it.
const separator = '|'

// readPacked reads a row for each page rather than for each link. That costs the database the same,
// and us a fifth. A page whose list does not come apart cleanly is read again, row by row.
func (e *exporter) readPacked(ctx context.Context, p *part, ids arc.Range, pages, mostLinks int) (uint32, error) {
	column := "cl_to"
	byID := e.schema.categoryByID()
	if byID {
		column = "cl_target_id"
	}
	statement := fmt.Sprintf("SELECT cl_from, COUNT(*), %s FROM %s WHERE %s GROUP BY cl_from ORDER BY cl_from LIMIT %d",
		e.source.dialect.packed(column), e.source.table("categorylinks"), within("cl_from", ids), pages)
	var last uint32
	var doubtful []uint32
	err := e.source.links.query(ctx, statement, func(r row) {
		if p.rows >= mostLinks {
			return
		}
		last = r.id(0)
		count := int(r.number(1))
		p.pages++
		p.rows += count
		before := len(p.links)
		if !e.unpack(p, last, r.bytes(2), byID) || len(p.links)-before != count {
			p.links = p.links[:before]
			doubtful = append(doubtful, last)
		}
	})
	if err != nil {
		return 0, err
	}
	if p.pages < pages && p.rows < mostLinks || last == 0 {
		last = ids.Last
	}
	if len(doubtful) > 0 {
		_, _, err = e.readRows(ctx, p, "cl_from IN ("+sqltext.Numbers(doubtful)+")", math.MaxInt32)
		slices.SortFunc(p.links, func(a, b link) int { return cmp.Compare(a.member, b.member) })
	}
	return last, err
}

// unpack adds the links in a page's list. It reports false if a name is empty, or the list may have been cut.
func (e *exporter) unpack(p *part, member uint32, list []byte, byID bool) bool {
	if len(list)+utf8.UTFMax > e.packLimit {
		return false
	}
	for more := true; more; {
		var name []byte
		name, list, more = bytes.Cut(list, []byte{separator})
		if len(name) == 0 {
			return false
		}
		if byID {
			id, _ := strconv.ParseUint(string(name), 10, 64)
			p.addByID(member, id)
		} else {
			p.addByTitle(member, name)
		}
	}
	return true
}

func (e *exporter) readPlain(ctx context.Context, p *part, first uint32, limit int) (uint32, error) {
	last, rows, err := e.readRows(ctx, p, fmt.Sprint("cl_from >= ", first), limit)
	switch {
	case err != nil:
		return 0, err
	case rows < limit || last == 0:
		return arc.MaxID, nil
	case last > first: // the limit may have cut the last page short
		p.links = slices.DeleteFunc(p.links, func(l link) bool { return l.member == last })
		return last - 1, nil
	default: // one page has more links than the limit
		p.links = p.links[:0]
		_, _, err = e.readRows(ctx, p, fmt.Sprint("cl_from = ", first), math.MaxInt32)
		return last, err
	}
}

func (e *exporter) readRows(ctx context.Context, p *part, where string, limit int) (last uint32, rows int, err error) {
	// titleAt and idAt are the places of those columns, or 0 if the table has none.
	fields := []string{"cl_from"}
	var titleAt, idAt int
	if e.schema.categoryByTitle() {
		titleAt = len(fields)
		fields = append(fields, "cl_to")
	}
	if e.schema.categoryByID() {
		idAt = len(fields)
		fields = append(fields, "cl_target_id")
	}
	statement := fmt.Sprintf("SELECT %s FROM %s WHERE %s ORDER BY cl_from LIMIT %d",
		strings.Join(fields, ", "), e.source.table("categorylinks"), where, limit)
	sawUntitled := false
	err = e.source.links.query(ctx, statement, func(r row) {
		rows++
		last = r.id(0)
		var title []byte
		if titleAt != 0 {
			title = r.bytes(titleAt)
		}
		switch {
		case len(title) > 0:
			p.addByTitle(last, title)
		case idAt != 0:
			p.addByID(last, uint64(r.number(idAt)))
		default:
			sawUntitled = true
		}
	})
	if err == nil && sawUntitled {
		err = e.source.checkCategoryColumns(ctx)
	}
	return last, rows, err
}
