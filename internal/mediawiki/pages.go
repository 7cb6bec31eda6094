package mediawiki

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/arc"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Pages returns those pages that exist and have one of the ids or one of the titles.
// A page may be listed twice.
func (s *Source) Pages(ctx context.Context, ids []uint32, titles []wiki.Title) (pages []wiki.Page, err error) {
	from := "SELECT page_id, page_namespace, page_title FROM " + s.table("page") + " WHERE "
	var selects []string
	if len(ids) > 0 {
		selects = append(selects, from+"page_id IN ("+numberList(ids)+")")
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

// Scan reads up to limit rows of the page table, from the id first on.
// The last slice's range ends at [arc.MaxID].
func (s *Source) Scan(ctx context.Context, first uint32, limit int) (scan wiki.Scan, err error) {
	err = s.read(ctx, func() error {
		scan = wiki.Scan{Range: arc.Range{First: first}, Titles: map[uint32]string{}}
		rows := 0
		statement := fmt.Sprintf("SELECT page_id, page_namespace, CASE WHEN page_namespace = %d THEN page_title END, %s FROM %s WHERE page_id >= %d ORDER BY page_id LIMIT %d",
			wiki.CategoryNamespace, s.schema.page.first("page_links_updated", "page_touched"), s.table("page"), first, limit)
		_, err := s.links.query(ctx, statement, func(r row) {
			title := r.title(1)
			page := wiki.Status{ID: r.id(0), Linked: r.time(3)}
			page.Tracked = s.settings.Namespaces == nil || slices.Contains(s.settings.Namespaces, title.Namespace)
			if title.IsCategory() {
				page.Category, scan.Titles[page.ID] = title.Hash(), title.Text
			}
			if page.ID != 0 && (page.Tracked || title.IsCategory()) {
				scan.Pages = append(scan.Pages, page)
			}
			rows, scan.Range.Last = rows+1, page.ID
		})
		if rows < limit || scan.Range.Last == 0 {
			scan.Range.Last = arc.MaxID
		}
		return err
	})
	return scan, err
}
