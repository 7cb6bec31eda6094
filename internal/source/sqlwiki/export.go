package sqlwiki

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	// titleSlice is how many categories one query reads.
	titleSlice = 100_000
	// usualLinks is the guess at a page's links for the first slice.
	usualLinks = 5
)

// Export returns a reader of all links. It holds the ids of the categories as they are now, and
// joins them to a plain scan of categorylinks itself, which costs the database a tenth of the join.
// After an error, the reader must not be used again.
func (s *Source) Export(ctx context.Context) (wiki.LinkReader, error) {
	e := &exporter{source: s, linksPerPage: usualLinks}
	if err := s.read(ctx, func() error { return e.prepare(ctx) }); err != nil {
		return nil, err
	}
	return e.read, nil
}

type exporter struct {
	source  *Source
	schema  *schema
	targets *targets
	// packLimit is the longest list that the server can pack a page's links into; 0 if it is not asked to.
	packLimit    int
	linksPerPage int
	splitter     splitter

	parts [2]part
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

func (e *exporter) prepare(ctx context.Context) error {
	s := e.source
	e.schema, e.targets, e.packLimit = s.schema, newTargets(), 0
	t := e.targets
	err := s.eachCategory(ctx, "page", "page", func(id int64, title []byte) {
		if id == int64(uint32(id)) {
			t.add(t.titleKey(title), uint32(id))
		}
	})
	if err == nil && s.schema.categoryByID() {
		err = s.eachCategory(ctx, "linktarget", "lt", func(id int64, title []byte) { t.add(idKey(id), t.page(t.titleKey(title))) })
	}
	if err == nil && !s.links.isSQLite && s.schema.categoryByID() != s.schema.categoryByTitle() {
		_, err = s.links.query(ctx, "SELECT LEAST(@@group_concat_max_len, @@max_allowed_packet)", func(r row) { e.packLimit = int(r.number(0)) })
	}
	return err
}

// eachCategory visits the rows in the category namespace of a table whose columns have the prefix.
func (s *Source) eachCategory(ctx context.Context, table, prefix string, visit func(id int64, title []byte)) error {
	for after, rows := "", titleSlice; rows == titleSlice; {
		var last []byte
		rows = 0
		statement := fmt.Sprintf("SELECT %s_id, %[1]s_title FROM %s WHERE %[1]s_namespace = %[3]d %s ORDER BY %[1]s_title LIMIT %[5]d",
			prefix, s.table(table), wiki.CategoryNamespace, after, titleSlice)
		_, err := s.links.query(ctx, statement, func(r row) {
			rows, last = rows+1, append(last[:0], r.bytes(1)...)
			visit(r.number(0), last)
		})
		if err != nil {
			return err
		}
		after = fmt.Sprintf("AND %s_title > %s", prefix, s.literal(string(last)))
	}
	return nil
}

func (e *exporter) read(ctx context.Context, first uint32, limit int) (arcs []arc.Arc, last uint32, err error) {
	a, b := &e.parts[0], &e.parts[1]
	err = e.source.read(ctx, func() (err error) {
		if now := e.source.schema; !slices.Equal(now.categorylinks, e.schema.categorylinks) {
			if err := e.prepare(ctx); err != nil {
				return err
			}
		}
		*a, *b = part{links: a.links[:0]}, part{links: b.links[:0]}
		if e.packLimit == 0 {
			last, err = e.readPlain(ctx, a, first, limit)
			return err
		}
		var both bool
		last, both, err = e.splitter.read(e.source.links, first, max(limit/e.linksPerPage, 1), func(i int, ids arc.Range, pages int) (uint32, int, error) {
			last, err := e.readPacked(ctx, &e.parts[i], ids, pages, 2*limit)
			return last, e.parts[i].pages, err
		})
		if !both {
			b.links = b.links[:0]
		}
		e.linksPerPage = max((a.rows+b.rows)/max(a.pages+b.pages, 1), 1)
		return err
	})
	return e.resolve(), last, err
}

// readPacked reads a row for each page rather than for each link. That costs the database the same,
// and us a fifth. A page whose list does not come apart cleanly is read again, row by row.
func (e *exporter) readPacked(ctx context.Context, p *part, ids arc.Range, pages, mostLinks int) (last uint32, err error) {
	const separator, longestCharacter = '|', 4
	column, byID := "cl_to", e.schema.categoryByID()
	if byID {
		column = "cl_target_id"
	}
	var doubtful []uint32
	statement := fmt.Sprintf("SELECT cl_from, COUNT(*), GROUP_CONCAT(%s SEPARATOR '%c') FROM %s WHERE %s GROUP BY cl_from ORDER BY cl_from LIMIT %d",
		column, separator, e.source.table("categorylinks"), within("cl_from", ids), pages)
	_, err = e.source.links.query(ctx, statement, func(r row) {
		if p.rows >= mostLinks {
			return
		}
		count, list, before := int(r.number(1)), r.bytes(2), len(p.links)
		p.pages, p.rows, last = p.pages+1, p.rows+count, r.id(0)
		for rest := list; len(rest) > 0; {
			var name []byte
			if name, rest, _ = bytes.Cut(rest, []byte{separator}); len(name) == 0 {
				p.links = p.links[:before]
				break
			}
			key := e.targets.titleKey(name)
			if byID {
				id, _ := strconv.ParseInt(string(name), 10, 64)
				key = idKey(id)
			}
			p.links = append(p.links, link{key, last})
		}
		if len(p.links)-before != count || list[len(list)-1] == separator || len(list)+longestCharacter > e.packLimit {
			p.links, doubtful = p.links[:before], append(doubtful, last)
		}
	})
	if p.pages < pages && p.rows < mostLinks || last == 0 {
		last = ids.Last
	}
	if err == nil && len(doubtful) > 0 {
		_, _, err = e.readRows(ctx, p, "cl_from IN ("+sqltext.Numbers(doubtful)+")", math.MaxInt32)
		slices.SortFunc(p.links, func(a, b link) int { return cmp.Compare(a.child, b.child) })
	}
	return last, err
}

func (e *exporter) readPlain(ctx context.Context, p *part, first uint32, limit int) (last uint32, err error) {
	last, rows, err := e.readRows(ctx, p, fmt.Sprint("cl_from >= ", first), limit)
	switch {
	case err != nil:
	case rows < limit || last == 0:
		last = arc.MaxID
	case last > first: // the limit may have cut the last page short
		p.links = slices.DeleteFunc(p.links, func(l link) bool { return l.child == last })
		last--
	default:
		p.links = p.links[:0]
		_, _, err = e.readRows(ctx, p, fmt.Sprint("cl_from = ", first), math.MaxInt32)
	}
	return last, err
}

func (e *exporter) readRows(ctx context.Context, p *part, where string, limit int) (last uint32, rows int, err error) {
	s, fields := e.source, "cl_from"
	titleAt, idAt := 0, 0
	if e.schema.categoryByTitle() {
		fields, titleAt = fields+", cl_to", 1
	}
	if e.schema.categoryByID() {
		fields, idAt = fields+", cl_target_id", titleAt+1
	}
	sawUntitled := false
	statement := fmt.Sprintf("SELECT %s FROM %s WHERE %s ORDER BY cl_from LIMIT %d", fields, s.table("categorylinks"), where, limit)
	_, err = s.links.query(ctx, statement, func(r row) {
		rows, last = rows+1, r.id(0)
		var title []byte
		if titleAt != 0 {
			title = r.bytes(titleAt)
		}
		switch {
		case len(title) > 0:
			p.links = append(p.links, link{e.targets.titleKey(title), last})
		case idAt != 0:
			p.links = append(p.links, link{idKey(r.number(idAt)), last})
		default:
			sawUntitled = true
		}
	})
	if err == nil && sawUntitled {
		err = s.checkCategoryColumns(ctx)
	}
	return last, rows, err
}

// resolve turns the links into normalized arcs. The look-ups have a loop of their own,
// in which the processor can wait for several cache misses at once.
func (e *exporter) resolve() []arc.Arc {
	found := make([]arc.Arc, 0, len(e.parts[0].links)+len(e.parts[1].links))
	for _, p := range e.parts {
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
