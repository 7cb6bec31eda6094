package search

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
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
	err = w.ask(ctx, "parents", &ancestry.About, func(ctx context.Context, in *inquiry) (err error) {
		if ancestry.Page, err = in.page(ctx, page); err != nil {
			return err
		}
		ancestry.Parents, err = in.climb(ctx, ancestry.Page, cmp.Or(depth, Unlimited), &idSet{}, func(Ancestor) bool { return true })
		ancestry.Total = len(ancestry.Parents)
		return err
	})
	return ancestry, err
}

// Path says why a page is under a category. If it is not, the error's kind is [NotFound].
func (w *Wiki) Path(ctx context.Context, why Why) (path Path, err error) {
	err = w.ask(ctx, "path", &path.About, func(ctx context.Context, in *inquiry) error {
		category, page, err := in.ends(ctx, why)
		if err != nil {
			return err
		}
		stops, err := in.categories(ctx, why.StopAt)
		if err != nil {
			return err
		}
		ancestors, err := in.climb(ctx, page, Unlimited, idsOf(stops[0]), func(a Ancestor) bool { return a.Title != category.Title })
		if err != nil {
			return err
		}
		if len(ancestors) == 0 || ancestors[len(ancestors)-1].Title != category.Title {
			return Refuse(NotFound, "%s is not under %s", page, category)
		}
		// Each ancestor comes after the one that it was reached through.
		next := category.ID
		for _, a := range slices.Backward(ancestors) {
			if len(path.Path) == 0 || a.ID == next && next != page.ID {
				path.Path, next = append(path.Path, a.Page), a.Via
			}
		}
		path.Path = append(path.Path, page)
		return nil
	})
	return path, err
}

// ends finds the two ends of a path. They may be named the other way round, if only that makes sense.
func (in *inquiry) ends(ctx context.Context, why Why) (category, page Page, err error) {
	find := func(categoryText, pageText string) (err error) {
		if category, err = in.category(ctx, categoryText); err == nil {
			page, err = in.page(ctx, pageText)
		}
		return err
	}
	err = find(why.Category, why.Page)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind == NotFound && find(why.Page, why.Category) == nil {
		err = nil
	}
	return category, page, err
}

// climb lists the ancestors of a page, by depth and then by title, until goOn says no to one.
// It does not climb above the stops.
func (in *inquiry) climb(ctx context.Context, page Page, maxDepth uint32, stops *idSet, goOn func(Ancestor) bool) ([]Ancestor, error) {
	ancestors, met := []Ancestor{}, map[wiki.Title]bool{}
	level := []uint32{page.ID}
	for depth := uint32(1); len(level) > 0 && depth <= maxDepth; depth++ {
		links, err := in.catalog.Memberships(ctx, level)
		if err == nil {
			err = in.spendLinks(len(links))
		}
		if err != nil {
			return nil, err
		}
		slices.SortFunc(links, func(a, b sqlwiki.Membership) int {
			return cmp.Or(wiki.CompareTitles(a.Category.Title, b.Category.Title), cmp.Compare(a.Member, b.Member))
		})
		level = level[:0]
		for _, link := range links {
			if met[link.Category.Title] {
				continue
			}
			met[link.Category.Title] = true
			a := Ancestor{pageOf(link.Category), depth, link.Member}
			if ancestors = append(ancestors, a); !goOn(a) {
				return ancestors, nil
			}
			if a.ID != 0 && a.ID != page.ID && !stops.has(a.ID) {
				level = append(level, a.ID)
			}
		}
	}
	return ancestors, nil
}
