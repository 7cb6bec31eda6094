package sqlwiki

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// growAfter is the rows after which a scan makes room for its whole limit. A small wiki is spared that.
const growAfter = 1000

// Pages implements [source.Reader].
func (s *Source) Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error) {
	from := "SELECT page_id, page_namespace, page_title FROM " + s.table("page") + " WHERE "
	var selects []string
	if len(ids) > 0 {
		selects = append(selects, from+"page_id IN ("+sqltext.Numbers(ids)+")")
	}
	if len(titles) > 0 {
		selects = append(selects, from+s.titleIn("page_namespace", "page_title", titles))
	}
	if len(selects) == 0 {
		return nil, nil
	}
	return collect(ctx, s, union(selects), row.page)
}

// Scan implements [source.Scanner].
func (s *Source) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	return read(ctx, s, func() (wiki.Scan, error) {
		var halves [2][]wiki.PageInfo
		readHalf := func(half int, ids arc.Range, limit int) (last uint32, rows int, err error) {
			halves[half], last, rows, err = s.scanRange(ctx, ids, limit)
			return last, rows, err
		}
		last, both, err := s.scans.read(s.links, first, limit, readHalf)
		if err != nil {
			return wiki.Scan{}, err
		}
		scan := wiki.Scan{Range: arc.Range{First: first, Last: last}, Pages: halves[0], Lacks: s.schema.lacks}
		if both {
			scan.Pages = append(scan.Pages, halves[1]...)
		}
		return scan, s.addCategoryFacts(ctx, scan.Pages)
	})
}

// scanRange reads up to limit rows, and returns the last id that it has covered.
func (s *Source) scanRange(
	ctx context.Context, ids arc.Range, limit int,
) (pages []wiki.PageInfo, last uint32, rows int, err error) {
	statement := fmt.Sprintf("SELECT %s FROM %s child WHERE %s ORDER BY page_id LIMIT %d",
		s.schema.infoFields(), s.table("page"), within("page_id", ids), limit)
	err = s.links.query(ctx, statement, func(r row) {
		if rows == growAfter {
			pages = slices.Grow(pages, limit-rows)
		}
		rows++
		last = r.id(0)
		namespace := int(r.number(1))
		if last != 0 && (namespace == wiki.CategoryNamespace || s.isTracked(namespace)) {
			pages = append(pages, r.pageInfo())
		}
	})
	if rows < limit || last == 0 {
		last = ids.Last
	}
	return pages, last, rows, err
}
