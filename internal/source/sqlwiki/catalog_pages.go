package sqlwiki

import (
	"context"
	"fmt"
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

// VisitPages implements [source.Catalog].
func (c *Catalog) VisitPages(ctx context.Context, ids []uint32, withText bool, visit func(wiki.Page)) error {
	text := "NULL"
	if withText {
		text = "page_title"
	}
	for len(ids) > 0 {
		part, condition := firstIDs(ids)
		ids = ids[len(part):]
		statement := fmt.Sprintf("SELECT page_id, page_namespace, %s FROM %s WHERE page_id %s ORDER BY page_id",
			text, c.pageTable(), condition)
		pages, err := selectAll(ctx, c, statement, row.page)
		if err != nil {
			return err
		}
		// A range also gives pages that were not asked for.
		for _, page := range pages {
			for len(part) > 1 && part[0] < page.ID {
				part = part[1:]
			}
			if part[0] == page.ID {
				visit(page)
			}
		}
	}
	return nil
}

// firstIDs returns as many of the ascending ids as one query reads, with a condition that covers at least those.
func firstIDs(ids []uint32) (part []uint32, condition string) {
	part = ids[:min(len(ids), rangedIDs)]
	first, last := part[0], part[len(part)-1]
	if last-first <= uint32(rangeWaste*len(part)) {
		return part, fmt.Sprintf("BETWEEN %d AND %d", first, last)
	}
	part = part[:min(len(part), listedIDs)]
	return part, "IN (" + sqltext.Numbers(part) + ")"
}

func firstID(r row) uint32 { return r.id(0) }

// LastPageID implements [source.Catalog].
func (c *Catalog) LastPageID(ctx context.Context) (uint32, error) {
	ids, err := selectAll(ctx, c, "SELECT MAX(page_id) FROM "+c.pageTable(), firstID)
	if len(ids) == 0 {
		return 0, err
	}
	return ids[0], err
}

// CategoryIDs implements [source.Catalog].
func (c *Catalog) CategoryIDs(ctx context.Context) ([]uint32, error) {
	statement := fmt.Sprintf("SELECT page_id FROM %s WHERE page_namespace = %d", c.pageTable(), wiki.CategoryNamespace)
	ids, err := selectAll(ctx, c, statement, firstID)
	slices.Sort(ids)
	return ids, err
}

// CategoriesFrom implements [source.Catalog].
func (c *Catalog) CategoriesFrom(ctx context.Context, texts []string, limit int) ([]string, error) {
	selects := make([]string, len(texts))
	for i, text := range texts {
		selects[i] = fmt.Sprintf(
			"SELECT page_title FROM %s WHERE page_namespace = %d AND page_title >= %s ORDER BY page_title LIMIT %d",
			c.pageTable(), wiki.CategoryNamespace, dialectOf(c.options).literal(text), limit)
	}
	return selectAll(ctx, c, union(selects), func(r row) string { return r.text(0) })
}
