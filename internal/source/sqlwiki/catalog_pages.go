package sqlwiki

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// listedIDs stays below 1,000, from where MariaDB makes a temporary table of a list.
	listedIDs = 900
	// rangedIDs are read as one range if that has at most rangeWaste rows for each of them.
	rangedIDs  = 5000
	rangeWaste = 3
)

// Lookup returns the pages that have one of the titles, byte for byte.
func (c *Catalog) Lookup(ctx context.Context, titles []wiki.Title) ([]wiki.Page, error) {
	pages, err := visit(ctx, c, func(s *Source) ([]wiki.Page, error) { return s.Pages(ctx, nil, titles) })
	return slices.DeleteFunc(pages, func(p wiki.Page) bool { return !slices.Contains(titles, p.Title) }), err
}

// Titles visits those of the pages that exist, in order. The ids must be ascending.
func (c *Catalog) Titles(ctx context.Context, ids []uint32, found func(wiki.Page)) error {
	return c.readPages(ctx, ids, "page_title", found)
}

// Namespaces is Titles without the titles' text.
func (c *Catalog) Namespaces(ctx context.Context, ids []uint32, found func(wiki.Page)) error {
	return c.readPages(ctx, ids, "NULL", found)
}

func (c *Catalog) readPages(ctx context.Context, ids []uint32, title string, found func(wiki.Page)) error {
	for part, condition := range idConditions(ids) {
		pages, err := visit(ctx, c, func(s *Source) ([]wiki.Page, error) {
			return collect(ctx, s, func() string {
				return fmt.Sprintf("SELECT page_id, page_namespace, %s FROM %s WHERE page_id %s ORDER BY page_id", title, s.table("page"), condition)
			}, func(r row) wiki.Page { return wiki.Page{ID: r.id(0), Title: r.title(1)} })
		})
		if err != nil {
			return err
		}
		for _, page := range pages {
			for len(part) > 1 && part[0] < page.ID {
				part = part[1:]
			}
			if part[0] == page.ID {
				found(page)
			}
		}
	}
	return nil
}

// idConditions cuts ascending ids into parts, each with a condition that covers at least that part.
func idConditions(ids []uint32) iter.Seq2[[]uint32, string] {
	return func(yield func([]uint32, string) bool) {
		for len(ids) > 0 {
			part := ids[:min(len(ids), rangedIDs)]
			first, last := part[0], part[len(part)-1]
			condition := fmt.Sprintf("BETWEEN %d AND %d", first, last)
			if last-first > uint32(rangeWaste*len(part)) {
				part = part[:min(len(part), listedIDs)]
				condition = "IN (" + sqltext.Numbers(part) + ")"
			}
			if ids = ids[len(part):]; !yield(part, condition) {
				return
			}
		}
	}
}

// LastPageID returns the greatest page id, or 0 for an empty wiki.
func (c *Catalog) LastPageID(ctx context.Context) (uint32, error) {
	ids, err := c.ids(ctx, func(s *Source) string { return "SELECT MAX(page_id) FROM " + s.table("page") })
	if len(ids) == 0 {
		return 0, err
	}
	return ids[0], err
}

// CategoryIDs returns the page ids of all categories, ascending.
func (c *Catalog) CategoryIDs(ctx context.Context) ([]uint32, error) {
	ids, err := c.ids(ctx, func(s *Source) string {
		return fmt.Sprintf("SELECT page_id FROM %s WHERE page_namespace = %d", s.table("page"), wiki.CategoryNamespace)
	})
	slices.Sort(ids)
	return ids, err
}

func (c *Catalog) ids(ctx context.Context, statement func(*Source) string) ([]uint32, error) {
	return visit(ctx, c, func(s *Source) ([]uint32, error) {
		return collect(ctx, s, func() string { return statement(s) }, func(r row) uint32 { return r.id(0) })
	})
}

// CategoriesFrom returns, for each of the texts, the next limit titles of category pages from
// that text on. They come in no order, and may repeat.
func (c *Catalog) CategoriesFrom(ctx context.Context, texts []string, limit int) ([]string, error) {
	return visit(ctx, c, func(s *Source) ([]string, error) {
		return collect(ctx, s, func() string {
			selects := make([]string, len(texts))
			for i, text := range texts {
				selects[i] = fmt.Sprintf("SELECT page_title FROM %s WHERE page_namespace = %d AND page_title >= %s ORDER BY page_title LIMIT %d",
					s.table("page"), wiki.CategoryNamespace, s.literal(text), limit)
			}
			return union(selects)
		}, func(r row) string { return r.text(0) })
	})
}
