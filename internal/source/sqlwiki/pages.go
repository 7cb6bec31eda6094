package sqlwiki

import (
	"context"
	"fmt"
	"maps"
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
		var halves [2]wiki.Scan
		readHalf := func(half int, ids arc.Range, limit int) (last uint32, rows int, err error) {
			halves[half], rows, err = s.scanRange(ctx, ids, limit)
			return halves[half].Range.Last, rows, err
		}
		last, both, err := s.scans.read(s.links, first, limit, readHalf)
		if err != nil {
			return wiki.Scan{}, err
		}
		scan := halves[0]
		if both {
			scan.Pages = append(scan.Pages, halves[1].Pages...)
			maps.Copy(scan.Titles, halves[1].Titles)
		}
		scan.Range.Last = last
		return scan, nil
	})
}

func (s *Source) scanRange(ctx context.Context, ids arc.Range, limit int) (scan wiki.Scan, rows int, err error) {
	scan = wiki.Scan{Range: ids, Titles: map[uint32]string{}}
	linked := s.schema.page.first("page_links_updated", "page_touched")
	statement := fmt.Sprintf("SELECT page_id, page_namespace, CASE WHEN page_namespace = %d THEN page_title END, %s "+
		"FROM %s WHERE %s ORDER BY page_id LIMIT %d",
		wiki.CategoryNamespace, linked, s.table("page"), within("page_id", ids), limit)
	var last uint32
	err = s.links.query(ctx, statement, func(r row) {
		title := r.title(1)
		page := wiki.Status{ID: r.id(0), Linked: r.time(3)}
		page.Tracked = s.options.Namespaces == nil || slices.Contains(s.options.Namespaces, title.Namespace)
		if title.IsCategory() {
			page.Category = title.Hash()
			scan.Titles[page.ID] = title.Text
		}
		if rows == growAfter {
			scan.Pages = slices.Grow(scan.Pages, limit-rows)
		}
		if page.ID != 0 && (page.Tracked || title.IsCategory()) {
			scan.Pages = append(scan.Pages, page)
		}
		rows++
		last = page.ID
	})
	if rows == limit && last != 0 {
		scan.Range.Last = last
	}
	return scan, rows, err
}
