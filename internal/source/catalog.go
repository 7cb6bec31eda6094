package source

import (
	"context"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Catalog reads a live wiki, in all namespaces, for the searches that its index cannot answer.
// It is safe for concurrent use.
type Catalog interface {
	// Lacks says what the wiki cannot tell of its pages.
	Lacks(ctx context.Context) (wiki.Facts, error)
	// Describe returns the pages that have one of the ids, which are ascending, or one of the titles.
	// Both lists may be long. The pages come in no order, and may repeat. Their Linked may be 0.
	Describe(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.PageInfo, error)
	// Memberships returns the categories that the pages are in, in no order.
	Memberships(ctx context.Context, ids []uint32) ([]wiki.Membership, error)
	// Members returns the pages in the categories, whether or not those have a page. They come in no order,
	// and may repeat. Fewer than limit means all.
	Members(ctx context.Context, categories []wiki.Title, limit int) ([]wiki.Dependent, error)

	// CategoryIDs returns the ids of all category pages, ascending.
	CategoryIDs(ctx context.Context) ([]uint32, error)
	// CategoriesFrom returns, for each of the texts, the next limit titles of category pages from that text on.
	// They come in no order, and may repeat.
	CategoriesFrom(ctx context.Context, texts []string, limit int) ([]string, error)
}
