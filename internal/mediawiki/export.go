package mediawiki

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/wikisync/wikisync/internal/arc"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Export returns a reader of all links. It holds the ids of the categories as they are now, and
// joins them to a plain scan of categorylinks itself, which costs the database a tenth of the join.
// After an error, the reader must not be used again.
func (s *Source) Export(ctx context.Context) (wiki.LinkReader, error) {
	e := &exporter{source: s}
	if err := s.read(ctx, func() error { return e.readCategories(ctx) }); err != nil {
		return nil, err
	}
	return e.read, nil
}

// exporter maps the targets of links to page ids.
type exporter struct {
	source  *Source
	schema  *schema
	byTitle map[string]uint32
	byID    map[int64]uint32
}

func (e *exporter) readCategories(ctx context.Context) error {
	s := e.source
	e.schema, e.byTitle, e.byID = s.schema, map[string]uint32{}, map[int64]uint32{}
	statement := fmt.Sprintf("SELECT page_id, page_title FROM %s WHERE page_namespace = %d", s.table("page"), wiki.CategoryNamespace)
	if _, err := s.links.query(ctx, statement, func(r row) { e.byTitle[r.text(1)] = r.id(0) }); err != nil || !s.schema.categoryByID() {
		return err
	}
	statement = fmt.Sprintf("SELECT lt_id, lt_title FROM %s WHERE lt_namespace = %d", s.table("linktarget"), wiki.CategoryNamespace)
	_, err := s.links.query(ctx, statement, func(r row) {
		if page := e.byTitle[string(r.bytes(1))]; page != 0 {
			e.byID[r.number(0)] = page
		}
	})
	return err
}

func (e *exporter) read(ctx context.Context, first uint32, limit int) (arcs []arc.Arc, last uint32, err error) {
	err = e.source.read(ctx, func() (err error) {
		if now := e.source.schema; !slices.Equal(now.categorylinks, e.schema.categorylinks) {
			if err := e.readCategories(ctx); err != nil {
				return err
			}
		}
		var rows int
		arcs, last, rows, err = e.readWhere(ctx, fmt.Sprint("cl_from >= ", first), limit)
		switch {
		case err != nil:
		case rows < limit || last == 0:
			last = arc.MaxID
		case last > first: // the limit may have cut the last page short
			arcs = slices.DeleteFunc(arcs, func(a arc.Arc) bool { return a.Child == last })
			last--
		default:
			arcs, _, _, err = e.readWhere(ctx, fmt.Sprint("cl_from = ", first), math.MaxInt32)
		}
		return err
	})
	return arcs, last, err
}

func (e *exporter) readWhere(ctx context.Context, where string, limit int) (arcs []arc.Arc, last uint32, rows int, err error) {
	s, fields := e.source, "cl_from"
	titleAt, idAt := 0, 0
	if e.schema.categoryByTitle() {
		fields, titleAt = fields+", cl_to", 1
	}
	if e.schema.categoryByID() {
		fields, idAt = fields+", cl_target_id", titleAt+1
	}
	arcs = make([]arc.Arc, 0, min(limit, 1<<17))
	sawUntitled := false
	statement := fmt.Sprintf("SELECT %s FROM %s WHERE %s ORDER BY cl_from LIMIT %d", fields, s.table("categorylinks"), where, limit)
	_, err = s.links.query(ctx, statement, func(r row) {
		rows, last = rows+1, r.id(0)
		var title []byte
		if titleAt != 0 {
			title = r.bytes(titleAt)
		}
		var parent uint32
		switch {
		case len(title) > 0:
			parent = e.byTitle[string(title)]
		case idAt != 0:
			parent = e.byID[r.number(idAt)]
		default:
			sawUntitled = true
		}
		if parent != 0 && last != 0 {
			arcs = insertSorted(arcs, arc.Arc{Parent: parent, Child: last})
		}
	})
	if err == nil && sawUntitled {
		err = s.checkCategoryColumns(ctx)
	}
	return arcs, last, rows, err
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
	return slices.Insert(arcs, at, a)
}
