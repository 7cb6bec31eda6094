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

// Pages returns those pages that exist and have one of the ids or one of the titles.
// A page may be listed twice.
func (s *Source) Pages(ctx context.Context, ids []uint32, titles []wiki.Title) (pages []wiki.Page, err error) {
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
	err = s.read(ctx, func() error {
		pages = nil
		_, err := s.links.query(ctx, union(selects), func(r row) { pages = append(pages, wiki.Page{ID: r.id(0), Title: r.title(1)}) })
		return err
	})
	return pages, err
}

// Scan reads about limit rows of the page table, from the id first on.
// The last slice's range ends at [arc.MaxID].
func (s *Source) Scan(ctx context.Context, first uint32, limit int) (scan wiki.Scan, err error) {
	err = s.read(ctx, func() error {
		var parts [2]wiki.Scan
		last, both, err := s.scans.read(s.links, first, limit, func(i int, ids arc.Range, limit int) (last uint32, rows int, err error) {
			parts[i], rows, err = s.scanRange(ctx, ids, limit)
			return parts[i].Range.Last, rows, err
		})
		if scan = parts[0]; both {
			scan.Pages = append(scan.Pages, parts[1].Pages...)
			maps.Copy(scan.Titles, parts[1].Titles)
		}
		scan.Range.Last = last
		return err
	})
	return scan, err
}

func (s *Source) scanRange(ctx context.Context, ids arc.Range, limit int) (scan wiki.Scan, rows int, err error) {
	scan = wiki.Scan{Range: ids, Titles: map[uint32]string{}}
	statement := fmt.Sprintf("SELECT page_id, page_namespace, CASE WHEN page_namespace = %d THEN page_title END, %s FROM %s WHERE %s ORDER BY page_id LIMIT %d",
		wiki.CategoryNamespace, s.schema.page.first("page_links_updated", "page_touched"), s.table("page"), within("page_id", ids), limit)
	var last uint32
	_, err = s.links.query(ctx, statement, func(r row) {
		title := r.title(1)
		page := wiki.Status{ID: r.id(0), Linked: r.time(3)}
		page.Tracked = s.settings.Namespaces == nil || slices.Contains(s.settings.Namespaces, title.Namespace)
		if title.IsCategory() {
			page.Category, scan.Titles[page.ID] = title.Hash(), title.Text
		}
		if rows == 1000 { // a small wiki is spared the allocation
			scan.Pages = slices.Grow(scan.Pages, limit-rows)
		}
		if page.ID != 0 && (page.Tracked || title.IsCategory()) {
			scan.Pages = append(scan.Pages, page)
		}
		rows, last = rows+1, page.ID
	})
	if rows == limit && last != 0 {
		scan.Range.Last = last
	}
	return scan, rows, err
}
