package source

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Catalog reads a wiki for searches, in all namespaces. It is safe for concurrent use.
type Catalog interface {
	Feed
	MembershipReader
	// Pages is as in [Reader].
	Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error)
	// VisitPages visits those of the pages that exist, in the order of the ids, which are ascending.
	// Unless withText is set, a title may have only its namespace.
	VisitPages(ctx context.Context, ids []uint32, withText bool, visit func(wiki.Page)) error
	// LastPageID returns the greatest page id, or 0 for an empty wiki.
	LastPageID(ctx context.Context) (uint32, error)

	// CategoryIDs returns the ids of all category pages, ascending.
	CategoryIDs(ctx context.Context) ([]uint32, error)
	// CategoriesFrom returns, for each of the texts, the next limit titles of category pages from that text on.
	// They come in no order, and may repeat.
	CategoriesFrom(ctx context.Context, texts []string, limit int) ([]string, error)
	// Members returns the pages in the categories, whether or not those have a page. They come in no order,
	// and may repeat. Fewer than limit means all.
	Members(ctx context.Context, categories []wiki.Title, limit int) ([]uint32, error)
}

// MembershipReader also knows the categories that have no page, which arcs cannot show.
type MembershipReader interface {
	// Memberships returns the categories that the pages are in, in no order.
	Memberships(ctx context.Context, ids []uint32) ([]wiki.Membership, error)
}

// pagesAtOnce is how many pages a [ScanningCatalog] asks for in one call.
const pagesAtOnce = 1000

// ScanningCatalog makes a [Catalog] of a source that has none of its own. It lists all pages to find the categories,
// so it suits only a small wiki. Its parts must track all namespaces, and be safe for concurrent use.
type ScanningCatalog struct {
	Reader
	Feed
	MembershipReader
}

// VisitPages implements [Catalog].
func (c ScanningCatalog) VisitPages(ctx context.Context, ids []uint32, _ bool, visit func(wiki.Page)) error {
	for part := range slices.Chunk(ids, pagesAtOnce) {
		pages, err := c.Pages(ctx, part, nil)
		if err != nil {
			return err
		}
		slices.SortFunc(pages, func(a, b wiki.Page) int { return cmp.Compare(a.ID, b.ID) })
		for _, page := range slices.Compact(pages) {
			visit(page)
		}
	}
	return nil
}

// scanAll returns the title of each category by its id, and the greatest id of any page.
func (c ScanningCatalog) scanAll(ctx context.Context) (categories map[uint32]string, last uint32, _ error) {
	categories = map[uint32]string{}
	for done := uint32(0); done < arc.MaxID; {
		scan, err := c.Scan(ctx, done+1, pagesAtOnce)
		if err != nil {
			return nil, 0, err
		}
		maps.Copy(categories, scan.Titles)
		if n := len(scan.Pages); n > 0 {
			last = scan.Pages[n-1].ID
		}
		done = scan.Range.Last
	}
	return categories, last, nil
}

// LastPageID implements [Catalog].
func (c ScanningCatalog) LastPageID(ctx context.Context) (uint32, error) {
	_, last, err := c.scanAll(ctx)
	return last, err
}

// CategoryIDs implements [Catalog].
func (c ScanningCatalog) CategoryIDs(ctx context.Context) ([]uint32, error) {
	categories, _, err := c.scanAll(ctx)
	return slices.Sorted(maps.Keys(categories)), err
}

// CategoriesFrom implements [Catalog].
func (c ScanningCatalog) CategoriesFrom(ctx context.Context, texts []string, limit int) (found []string, _ error) {
	categories, _, err := c.scanAll(ctx)
	if err != nil {
		return nil, err
	}
	titles := slices.Sorted(maps.Values(categories))
	for _, text := range texts {
		at, _ := slices.BinarySearch(titles, text)
		found = append(found, titles[at:min(at+limit, len(titles))]...)
	}
	return found, nil
}

// Members implements [Catalog].
func (c ScanningCatalog) Members(ctx context.Context, categories []wiki.Title, limit int) ([]uint32, error) {
	dependents, err := c.Dependents(ctx, wiki.Members, categories, limit)
	members := make([]uint32, len(dependents))
	for i, dependent := range dependents {
		members[i] = dependent.Page
	}
	return members, err
}
