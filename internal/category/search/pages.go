package search

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Search asks for the pages under categories. Titles are as people type them.
type Search struct {
	Categories []string `json:"categories"`
	// Any asks for the pages under any of the categories, not under all.
	Any bool `json:"any"`
	// Exclude takes away the pages under these categories, to the same depth.
	Exclude []string `json:"exclude"`
	// StopAt names categories that are listed but not entered.
	StopAt []string `json:"stop_at"`
	// Depth 1 is the direct members; 0 is unlimited.
	Depth uint32 `json:"depth"`
	// Namespaces is empty for all.
	Namespaces []int `json:"namespaces"`
	// After is the Next of the answer before, or 0.
	After uint32 `json:"after"`
	// Limit is the most pages to list. Nil lists all, and 0 only counts them.
	Limit *int `json:"limit"`
	// Admit, if not nil, is told how many pages follow After, before their titles are read. It may refuse.
	Admit func(remaining int) error `json:"-"`
}

// Listing is the answer to a [Search]. Pages come by ascending id, so edits between two
// requests make paging neither repeat nor skip a page that stays.
type Listing struct {
	Total int    `json:"total"`
	Pages []Page `json:"pages"`
	// Next is nil unless more pages follow.
	Next *string `json:"next"`
	// Categories are those that the search's Categories were taken for.
	Categories []Page `json:"categories"`
	About
}

// Pages lists the pages under categories.
func (w *Wiki) Pages(ctx context.Context, search Search) (listing Listing, err error) {
	err = w.ask(ctx, "pages", &listing.About, func(ctx context.Context, q *query) error {
		if len(search.Categories) == 0 {
			return Refuse(Invalid, "name at least one category")
		}
		if len(search.Namespaces) == 0 {
			search.Namespaces = nil
		}
		named, err := q.categories(ctx, search.Categories, search.Exclude, search.StopAt)
		if err != nil {
			return err
		}
		listing.Categories = named[0]
		found, err := q.selectPages(ctx, search, named[0], named[1], named[2])
		if err != nil {
			return err
		}
		return q.list(ctx, search, found, &listing)
	})
	return listing, err
}

// selectPages finds the ids of the pages that answer a search.
func (q *query) selectPages(ctx context.Context, search Search, wanted, excluded, stops []Page) (*idSet, error) {
	useGraph, err := q.openGraph(ctx, search.Namespaces)
	if err != nil {
		return nil, err
	}
	d := descent{query: q, useGraph: useGraph, stops: idsOf(stops)}
	depth := cmp.Or(search.Depth, Unlimited)
	categories := slices.Concat(wanted, excluded)
	result := combination{isUnion: search.Any, unwanted: &idSet{}}

	var mu sync.Mutex
	descents, descending := errgroup.WithContext(ctx)
	descents.SetLimit(d.atOnce(categories))
	for i, category := range categories {
		descents.Go(func() error {
			pages, err := d.under(descending, category, depth)
			if err != nil {
				return err
			}
			awaitsMembers, err := d.awaitsMembers(descending, category, pages)
			if err != nil {
				return err
			}
			mu.Lock()
			defer mu.Unlock()
			if awaitsMembers {
				q.about.markPartial("%s has members that have yet to reach the graph", category)
			}
			result.add(pages, i < len(wanted))
			return nil
		})
	}
	if err := descents.Wait(); err != nil {
		return nil, err
	}
	found := result.wanted.subtract(result.unwanted)
	if search.Namespaces == nil {
		return found, nil
	}
	return q.inNamespaces(ctx, found, search.Namespaces...)
}

// combination joins the trees of a search as they arrive, so that few are held at once.
type combination struct {
	isUnion bool
	// wanted is nil until the first wanted tree.
	wanted, unwanted *idSet
}

func (c *combination) add(tree *idSet, isWanted bool) {
	switch {
	case !isWanted:
		c.unwanted.unite(tree)
	case c.wanted == nil:
		c.wanted = tree
	case c.isUnion:
		c.wanted.unite(tree)
	default:
		c.wanted.intersect(tree)
	}
}

func idsOf(pages []Page) *idSet {
	ids := &idSet{}
	for _, page := range pages {
		if page.ID != 0 {
			ids.add(page.ID)
		}
	}
	return ids
}

// list reads the titles. A page that the wiki has just deleted or moved away is neither listed nor counted.
func (q *query) list(ctx context.Context, search Search, found *idSet, listing *Listing) error {
	listing.Total = found.count()
	listing.Pages = []Page{}
	limit := listing.Total
	after := search.After
	if search.Limit != nil {
		limit = *search.Limit
	}
	if search.Admit != nil {
		if err := search.Admit(found.countAbove(after)); err != nil {
			return err
		}
	}
	for len(listing.Pages) < limit {
		before := len(listing.Pages)
		ids := found.first(limit-before, after)
		if len(ids) == 0 {
			return nil
		}
		listing.Pages = slices.Grow(listing.Pages, len(ids))
		err := q.visitTitles(ctx, ids, func(p wiki.Page) {
			if search.Namespaces == nil || slices.Contains(search.Namespaces, p.Title.Namespace) {
				listing.Pages = append(listing.Pages, pageOf(p))
			}
		})
		if err != nil {
			return err
		}
		listing.Total -= len(ids) - (len(listing.Pages) - before)
		after = ids[len(ids)-1]
	}
	if len(found.first(1, after)) > 0 {
		listing.Next = new(strconv.FormatUint(uint64(after), 10))
	}
	return nil
}
