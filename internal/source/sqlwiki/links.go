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

const (
	// titleSlice is how many categories one query reads.
	titleSlice = 100_000
	// usualLinks is the guess at a page's links for the first slice.
	usualLinks = 5
)

// Links implements [source.Snapshot]. The reader holds the ids of the categories as they are now, and
// joins them to a plain scan of categorylinks itself, which costs the database a tenth of the join.
func (s *Source) Links(ctx context.Context) (source.LinkReader, error) {
	return read(ctx, s, func() (source.LinkReader, error) {
		e := &exporter{source: s, linksPerPage: usualLinks}
		return e.read, e.prepare(ctx)
	})
}

// exporter reads all links, slice by slice.
type exporter struct {
	source  *Source
	schema  *schema
	targets *targets
	// packLimit is the longest list that the server can pack a page's links into; 0 if it is not asked to.
	packLimit    int
	linksPerPage int
	splitter     splitter

	halves [2]part
}

// part is the links of a range of pages. Its memory serves slice after slice.
type part struct {
	links []link
	// rows counts those that were packed into it, and pages their lists.
	rows, pages int
}

// link is a row of categorylinks, with its key in targets.
type link struct {
	target uint64
	child  uint32
}

// prepare learns which page each title, and each id in linktarget, stands for.
func (e *exporter) prepare(ctx context.Context) error {
	s, known := e.source, newTargets()
	e.schema = s.schema
	e.targets = known
	e.packLimit = 0
	err := s.eachCategory(ctx, "page", "page", func(id int64, title []byte) {
		if id == int64(uint32(id)) {
			known.add(known.titleKey(title), uint32(id))
		}
	})
	if err != nil {
		return err
	}
	if s.schema.categoryByID() {
		err := s.eachCategory(ctx, "linktarget", "lt", func(id int64, title []byte) {
			known.add(idKey(id), known.page(known.titleKey(title)))
		})
		if err != nil {
			return err
		}
	}
	isMigrating := s.schema.categoryByID() && s.schema.categoryByTitle()
	if !isMigrating {
		e.packLimit, err = s.dialect.packLimit(ctx, s.links)
	}
	return err
}

// eachCategory visits the rows in the category namespace of a table whose columns have the prefix.
func (s *Source) eachCategory(ctx context.Context, table, prefix string, visit func(id int64, title []byte)) error {
	var after string
	for {
		statement := fmt.Sprintf(
			"SELECT %s_id, %[1]s_title FROM %s WHERE %[1]s_namespace = %[3]d %s ORDER BY %[1]s_title LIMIT %[5]d",
			prefix, s.table(table), wiki.CategoryNamespace, after, titleSlice)
		var rows int
		var title []byte
		err := s.links.query(ctx, statement, func(r row) {
			rows++
			title = append(title[:0], r.bytes(1)...)
			visit(r.number(0), title)
		})
		if err != nil || rows < titleSlice {
			return err
		}
		after = fmt.Sprintf("AND %s_title > %s", prefix, s.dialect.literal(string(title)))
	}
}

func (e *exporter) read(ctx context.Context, first uint32, limit int) (_ []arc.Arc, last uint32, _ error) {
	last, err := read(ctx, e.source, func() (uint32, error) { return e.readSlice(ctx, first, limit) })
	if err != nil {
		return nil, 0, err
	}
	return e.resolve(), last, nil
}

// readSlice fills the halves.
func (e *exporter) readSlice(ctx context.Context, first uint32, limit int) (last uint32, _ error) {
	if !slices.Equal(e.source.schema.categorylinks, e.schema.categorylinks) {
		if err := e.prepare(ctx); err != nil {
			return 0, err
		}
	}
	a, b := &e.halves[0], &e.halves[1]
	*a = part{links: a.links[:0]}
	*b = part{links: b.links[:0]}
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
	statement := fmt.Sprintf("SELECT cl_from, COUNT(*), GROUP_CONCAT(%s SEPARATOR '%c') FROM %s WHERE %s "+
		"GROUP BY cl_from ORDER BY cl_from LIMIT %d",
		column, separator, e.source.table("categorylinks"), within("cl_from", ids), pages)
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
		slices.SortFunc(p.links, func(a, b link) int { return cmp.Compare(a.child, b.child) })
	}
	return last, err
}

// unpack adds the links in a page's list. It reports false if a name is empty, or the list may have been cut.
func (e *exporter) unpack(p *part, child uint32, list []byte, byID bool) bool {
	if len(list)+utf8.UTFMax > e.packLimit {
		return false
	}
	for more := true; more; {
		var name []byte
		name, list, more = bytes.Cut(list, []byte{separator})
		if len(name) == 0 {
			return false
		}
		var key uint64
		if byID {
			id, _ := strconv.ParseInt(string(name), 10, 64)
			key = idKey(id)
		} else {
			key = e.targets.titleKey(name)
		}
		p.links = append(p.links, link{target: key, child: child})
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
		p.links = slices.DeleteFunc(p.links, func(l link) bool { return l.child == last })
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
			p.links = append(p.links, link{target: e.targets.titleKey(title), child: last})
		case idAt != 0:
			p.links = append(p.links, link{target: idKey(r.number(idAt)), child: last})
		default:
			sawUntitled = true
		}
	})
	if err == nil && sawUntitled {
		err = e.source.checkCategoryColumns(ctx)
	}
	return last, rows, err
}

// resolve turns the links into normalized arcs. The look-ups have a loop of their own,
// in which the processor can wait for several cache misses at once.
func (e *exporter) resolve() []arc.Arc {
	found := make([]arc.Arc, 0, len(e.halves[0].links)+len(e.halves[1].links))
	for _, p := range e.halves {
		for _, l := range p.links {
			found = append(found, arc.Arc{Parent: e.targets.page(l.target), Child: l.child})
		}
	}
	arcs := found[:0]
	for _, a := range found {
		if a.Parent != 0 && a.Child != 0 {
			arcs = insertSorted(arcs, a)
		}
	}
	return arcs
}

// insertSorted keeps arcs normalized. It is quick because rows come by child, each with few parents.
func insertSorted(arcs []arc.Arc, a arc.Arc) []arc.Arc {
	at := len(arcs)
	for at > 0 && arcs[at-1].Child == a.Child && arcs[at-1].Parent > a.Parent {
		at--
	}
	if at > 0 && arcs[at-1] == a {
		return arcs
	}
	arcs = append(arcs, a)
	for i := len(arcs) - 1; i > at; i-- {
		arcs[i] = arcs[i-1]
	}
	arcs[at] = a
	return arcs
}
