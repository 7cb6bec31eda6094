package sqlwiki

import (
	"cmp"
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

// Describe implements [source.Catalog].
func (c *Catalog) Describe(ctx context.Context, ids []uint32, titles []wiki.Title) (all []wiki.PageInfo, _ error) {
	for len(ids) > 0 {
		part, condition := firstIDs(ids)
		ids = ids[len(part):]
		isAsked := func(r row) bool {
			_, found := slices.BinarySearch(part, r.id(0))
			return found
		}
		pages, err := withSchema(ctx, c, func(s *Source) ([]wiki.PageInfo, error) {
			return s.describePages(ctx, "page_id "+condition, isAsked)
		})
		if err != nil {
			return nil, err
		}
		all = append(all, pages...)
	}
	for part := range slices.Chunk(titles, listedIDs) {
		asked := make(map[wiki.Title]bool, len(part))
		for _, title := range part {
			asked[title] = true
		}
		isAsked := func(r row) bool { return asked[r.title(1)] }
		pages, err := withSchema(ctx, c, func(s *Source) ([]wiki.PageInfo, error) {
			return s.describePages(ctx, s.titleIn("page_namespace", "page_title", part), isAsked)
		})
		if err != nil {
			return nil, err
		}
		all = append(all, pages...)
	}
	return all, nil
}

// describePages keeps only the rows that were asked for. A range of ids gives others too, and so does a text collation.
func (s *Source) describePages(ctx context.Context, where string, isAsked func(row) bool) ([]wiki.PageInfo, error) {
	var pages []wiki.PageInfo
	statement := fmt.Sprintf("SELECT %s FROM %s child WHERE %s", s.schema.infoFields(), s.table("page"), where)
	err := s.links.query(ctx, statement, func(r row) {
		if isAsked(r) {
			pages = append(pages, r.pageInfo())
		}
	})
	if err != nil {
		return nil, err
	}
	slices.SortFunc(pages, func(a, b wiki.PageInfo) int { return cmp.Compare(a.ID, b.ID) })
	return pages, s.addCategoryFacts(ctx, pages)
}

// firstIDs returns as many of the ascending ids as one query reads, with a condition that covers at least those.
func firstIDs[ID uint32 | uint64](ids []ID) (part []ID, condition string) {
	part = ids[:min(len(ids), rangedIDs)]
	first, last := part[0], part[len(part)-1]
	if last-first <= ID(rangeWaste*len(part)) {
		return part, fmt.Sprintf("BETWEEN %d AND %d", first, last)
	}
	part = part[:min(len(part), listedIDs)]
	return part, "IN (" + sqltext.Numbers(part) + ")"
}

func firstID(r row) uint32 { return r.id(0) }

// CategoryIDs implements [source.Catalog].
func (c *Catalog) CategoryIDs(ctx context.Context) ([]uint32, error) {
	statement := fmt.Sprintf("SELECT page_id FROM %s WHERE page_namespace = %d", c.pageTable(), wiki.CategoryNamespace)
	ids, err := selectAll(ctx, c, statement, firstID)
	slices.Sort(ids)
	return ids, err
}

// CategoriesFrom implements [source.Catalog].
func (c *Catalog) CategoriesFrom(ctx context.Context, texts []string, limit int) ([]string, error) {
	dialect := dialectOf(c.options)
	selects := make([]string, len(texts))
	for i, text := range texts {
		selects[i] = fmt.Sprintf(
			"SELECT page_title FROM %s WHERE page_namespace = %d AND %s >= %s ORDER BY %[3]s LIMIT %[5]d",
			c.pageTable(), wiki.CategoryNamespace, dialect.inByteOrder("page_title"), dialect.literal(text), limit)
	}
	return selectAll(ctx, c, union(selects), func(r row) string { return r.text(0) })
}
