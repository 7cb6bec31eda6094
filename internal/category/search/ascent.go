package search

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Why asks how a page comes to be under a category.
type Why struct {
	Category string `json:"category"`
	Page     string `json:"page"`
	// StopAt names categories that the path must not pass through.
	StopAt []string `json:"stop_at"`
}

// Path is a shortest chain from a category down to a page, both included.
type Path struct {
	Path []Page `json:"path"`
	About
}

// Ancestor is a category above a page. At depth 1 the page is its member.
type Ancestor struct {
	Page
	Depth uint32 `json:"depth"`
	// Via is the id of its member on a shortest path to the page.
	Via uint32 `json:"via"`
}

// Ancestry is the categories above a page, nearest first.
type Ancestry struct {
	Page    Page       `json:"page"`
	Total   int        `json:"total"`
	Parents []Ancestor `json:"parents"`
	About
}

// Parents lists the categories above a page, to a depth; 0 is unlimited.
func (w *Wiki) Parents(ctx context.Context, page string, depth uint32) (ancestry Ancestry, err error) {
	err = w.ask(ctx, "parents", &ancestry.About, func(ctx context.Context, q *query) (err error) {
		ancestry.Page, err = q.page(ctx, page)
		if err != nil {
			return err
		}
		always := func(Ancestor) bool { return true }
		ancestry.Parents, err = q.climb(ctx, ancestry.Page, cmp.Or(depth, Unlimited), &idSet{}, always)
		ancestry.Total = len(ancestry.Parents)
		return err
	})
	return ancestry, err
}

// Path says why a page is under a category. If it is not, the error's kind is [NotFound].
func (w *Wiki) Path(ctx context.Context, why Why) (path Path, err error) {
	err = w.ask(ctx, "path", &path.About, func(ctx context.Context, q *query) error {
		category, page, err := q.ends(ctx, why)
		if err != nil {
			return err
		}
		stops, err := q.categories(ctx, why.StopAt)
		if err != nil {
			return err
		}
		untilFound := func(a Ancestor) bool { return a.Title != category.Title }
		ancestors, err := q.climb(ctx, page, Unlimited, idsOf(stops[0]), untilFound)
		if err != nil {
			return err
		}
		if len(ancestors) == 0 || ancestors[len(ancestors)-1].Title != category.Title {
			return Refuse(NotFound, "%s is not under %s", page, category)
		}
		path.Path = pathDown(ancestors, page)
		return nil
	})
	return path, err
}

// pathDown leads from the last of a page's ancestors to the page.
// Each ancestor comes after the one that it was reached through.
func pathDown(ancestors []Ancestor, page Page) (path []Page) {
	var next uint32
	for _, a := range slices.Backward(ancestors) {
		if len(path) == 0 || a.ID == next && next != page.ID {
			path = append(path, a.Page)
			next = a.Via
		}
	}
	return append(path, page)
}

// ends finds the two ends of a path. They may be named the other way round, if only that makes sense.
func (q *query) ends(ctx context.Context, why Why) (category, page Page, err error) {
	category, page, err = q.categoryAndPage(ctx, why.Category, why.Page)
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Kind != NotFound {
		return category, page, err
	}
	category, page, reversedErr := q.categoryAndPage(ctx, why.Page, why.Category)
	if reversedErr != nil {
		return Page{}, Page{}, err
	}
	return category, page, nil
}

func (q *query) categoryAndPage(ctx context.Context, categoryText, pageText string) (category, page Page, err error) {
	category, err = q.category(ctx, categoryText)
	if err != nil {
		return Page{}, Page{}, err
	}
	page, err = q.page(ctx, pageText)
	return category, page, err
}

// climb lists the ancestors of a page, by depth and then by title, until goOn says no to one.
// It does not climb above the stops.
func (q *query) climb(
	ctx context.Context, page Page, maxDepth uint32, stops *idSet, goOn func(Ancestor) bool,
) ([]Ancestor, error) {
	ancestors := []Ancestor{}
	met := map[wiki.Title]bool{}
	level := []uint32{page.ID}
	for depth := uint32(1); len(level) > 0 && depth <= maxDepth; depth++ {
		links, err := q.sortedMemberships(ctx, level)
		if err != nil {
			return nil, err
		}
		level = level[:0]
		for _, link := range links {
			if met[link.Category.Title] {
				continue
			}
			met[link.Category.Title] = true
			a := Ancestor{Page: pageOf(link.Category), Depth: depth, Via: link.Member}
			ancestors = append(ancestors, a)
			if !goOn(a) {
				return ancestors, nil
			}
			if a.ID != 0 && a.ID != page.ID && !stops.has(a.ID) {
				level = append(level, a.ID)
			}
		}
	}
	return ancestors, nil
}

func (q *query) sortedMemberships(ctx context.Context, pages []uint32) ([]wiki.Membership, error) {
	links, err := q.Catalog.Memberships(ctx, pages)
	if err != nil {
		return nil, err
	}
	if err := q.spendLinks(len(links)); err != nil {
		return nil, err
	}
	slices.SortFunc(links, func(a, b wiki.Membership) int {
		return cmp.Or(wiki.CompareTitles(a.Category.Title, b.Category.Title), cmp.Compare(a.Member, b.Member))
	})
	return links, nil
}
