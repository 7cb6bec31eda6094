package search

import (
	"cmp"
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Why asks how a page comes to be under a category.
type Why struct {
	Category string `json:"category"`
	Page     string `json:"page"`
	// Bounds are the categories that the path must not pass through.
	Bounds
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

// Ascent asks for the categories above a page.
type Ascent struct {
	Page string `json:"page"`
	// Depth 0 is unlimited.
	Depth uint32 `json:"depth"`
	// SkipHidden leaves out the hidden categories, and what is above the page only through them.
	SkipHidden bool `json:"skip_hidden"`
}

// Parents lists the categories above a page.
func (w *Wiki) Parents(ctx context.Context, asked Ascent) (ancestry Ancestry, err error) {
	find := func(ctx context.Context, q *query) error {
		limits, err := q.barrierOf(ctx, Bounds{SkipHidden: asked.SkipHidden})
		if err != nil {
			return err
		}
		ancestry.Page, err = q.page(ctx, asked.Page)
		if err != nil {
			return err
		}
		ancestry.Parents, err = q.climb(ctx, climb{from: ancestry.Page, depth: asked.Depth, barrier: limits})
		ancestry.Total = len(ancestry.Parents)
		return err
	}
	err = w.ask(ctx, &ancestry.About, question{name: "parents", namespaces: onlyCategories, answer: find})
	return ancestry, err
}

// Path says why a page is under a category. If it is not, the error's kind is [NotFound].
func (w *Wiki) Path(ctx context.Context, why Why) (path Path, err error) {
	find := func(ctx context.Context, q *query) error {
		if err := q.checkNamed(why.StopAt); err != nil {
			return err
		}
		roots, page, err := q.ends(ctx, why)
		if err != nil {
			return err
		}
		limits, err := q.barrierOf(ctx, why.Bounds)
		if err != nil {
			return err
		}
		goals := titlesOf(roots)
		ancestors, err := q.climb(ctx, climb{from: page, barrier: limits, goals: goals})
		if err != nil {
			return err
		}
		if len(ancestors) == 0 || !slices.Contains(goals, ancestors[len(ancestors)-1].title()) {
			return Refuse(NotFound, "%s is not under %s", q.about.name(page.title()), q.about.name(goals[0]))
		}
		path.Path = pathDown(ancestors, page)
		return nil
	}
	err = w.ask(ctx, &path.About, question{name: "path", namespaces: onlyCategories, answer: find})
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
func (q *query) ends(ctx context.Context, why Why) (roots []wiki.Page, page Page, err error) {
	unwarned := q.about
	roots, page, err = q.rootsAndPage(ctx, why.Category, why.Page)
	if !isNotFound(err) {
		return roots, page, err
	}
	q.about = unwarned
	roots, page, reversedErr := q.rootsAndPage(ctx, why.Page, why.Category)
	if reversedErr != nil {
		return nil, Page{}, err
	}
	q.about.warn("the category and the page were taken the other way round")
	return roots, page, nil
}

func (q *query) rootsAndPage(ctx context.Context, category, pageText string) (roots []wiki.Page, page Page, err error) {
	roots, err = q.roots(ctx, category)
	if err != nil {
		return nil, Page{}, err
	}
	page, err = q.page(ctx, pageText)
	return roots, page, err
}

// climb is a walk upwards.
type climb struct {
	from Page
	// depth is 0 if unlimited.
	depth uint32
	// barrier has the categories above which it does not climb. It does not even list the hidden ones.
	barrier barrier
	// It ends at the first of the goals, or with enough ancestors unless that is 0.
	goals  []wiki.Title
	enough int
}

// climb lists the ancestors of a page, by depth and then by title.
func (q *query) climb(ctx context.Context, c climb) ([]Ancestor, error) {
	ancestors := []Ancestor{}
	met := map[wiki.Title]bool{}
	level := []uint32{c.from.ID}
	for depth := uint32(1); len(level) > 0 && depth <= cmp.Or(c.depth, Unlimited); depth++ {
		links, err := q.sortedMemberships(ctx, level)
		if err != nil {
			return nil, err
		}
		hidden, err := q.hiddenAmong(ctx, links, c.barrier)
		if err != nil {
			return nil, err
		}
		level = level[:0]
		for _, link := range links {
			category := link.Category
			isGoal := slices.Contains(c.goals, category.Title)
			if met[category.Title] || hidden[category.ID] && !isGoal {
				continue
			}
			met[category.Title] = true
			ancestors = append(ancestors, Ancestor{Page: pageOf(category), Depth: depth, Via: link.Member})
			if isGoal || len(ancestors) == c.enough {
				return ancestors, nil
			}
			if category.ID != 0 && category.ID != c.from.ID && !c.barrier.stops[category.Title.Text] {
				level = append(level, category.ID)
			}
		}
	}
	return ancestors, nil
}

// hiddenAmong returns the ids of the hidden categories in the links, if those are to be skipped.
func (q *query) hiddenAmong(ctx context.Context, links []wiki.Membership, b barrier) (map[uint32]bool, error) {
	if !b.skipHidden {
		return nil, nil
	}
	var ids []uint32
	for _, link := range links {
		if link.Category.ID != 0 {
			ids = append(ids, link.Category.ID)
		}
	}
	pages, err := q.describe(ctx, ids)
	hidden := map[uint32]bool{}
	for _, page := range pages {
		hidden[page.ID] = page.IsHidden
	}
	return hidden, err
}

func (q *query) sortedMemberships(ctx context.Context, pages []uint32) ([]wiki.Membership, error) {
	links, err := q.catalog.Memberships(ctx, pages)
	if err := cmp.Or(err, ctx.Err()); err != nil {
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
