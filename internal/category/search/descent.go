package search

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// Unlimited is a depth that no graph reaches.
	Unlimited = 1<<32 - 1
	// titlesAtOnce is how many categories one query asks for the members of.
	titlesAtOnce = 200
	// serverDescents is how many traversals one question keeps the graph server busy with.
	serverDescents = 2
)

// descent walks down from categories.
type descent struct {
	*query
	// useGraph is false if the graph lacks pages that the question needs. The database has them all.
	useGraph bool
	// stops are categories that are listed, but not entered.
	stops *idSet
}

// under returns the pages that a chain of 1 to depth links puts under a category.
// The category is among them only if a cycle leads back to it.
func (d descent) under(ctx context.Context, category Page, depth uint32) (*idSet, error) {
	pages, err := d.reach(ctx, category, depth)
	if err != nil {
		return nil, err
	}
	if category.ID == 0 {
		return pages, nil
	}
	// The database is asked, since the original server does not tell that a category is in itself.
	parents, err := d.Catalog.Memberships(ctx, []uint32{category.ID})
	if err != nil {
		return nil, err
	}
	leadsBack := func(within *idSet) bool {
		return slices.ContainsFunc(parents, func(m wiki.Membership) bool {
			return m.Category.ID == category.ID || within.has(m.Category.ID) && !d.stops.has(m.Category.ID)
		})
	}
	nearer := pages
	if depth != Unlimited && leadsBack(pages) {
		nearer, err = d.reach(ctx, category, depth-1)
		if err != nil {
			return nil, err
		}
	}
	pages.remove(category.ID)
	if leadsBack(nearer) {
		pages.add(category.ID)
	}
	return pages, nil
}

// awaitsMembers reports whether a category that is empty in the graph has members in the wiki,
// as it has between the creation of its page and the next pass.
func (d descent) awaitsMembers(ctx context.Context, category Page, found *idSet) (bool, error) {
	if !d.useGraph || d.graphNamespaces != nil || category.ID == 0 || found.count() > 0 {
		return false, nil
	}
	members, err := d.Catalog.Members(ctx, []wiki.Title{category.title()}, 1)
	return len(members) > 0, err
}

// leftToServer reports whether the graph server can do the whole descent in one command.
func (d descent) leftToServer(category Page) bool {
	return d.useGraph && category.ID != 0 && d.stops.count() == 0
}

// atOnce says how many of the descents may run together. Only those that are left to the
// server may, since the others keep count of their work in the query.
func (d descent) atOnce(categories []Page) int {
	if slices.ContainsFunc(categories, func(category Page) bool { return !d.leftToServer(category) }) {
		return 1
	}
	return serverDescents
}

// reach is under, but may hold the category itself without cause.
func (d descent) reach(ctx context.Context, category Page, depth uint32) (*idSet, error) {
	pages := &idSet{}
	if d.leftToServer(category) {
		return pages, d.Graph.Descendants(ctx, category.ID, depth, pages.addAll)
	}
	return pages, d.walk(ctx, category, depth, func(level *idSet, _ uint32) (bool, error) {
		pages.unite(level)
		return true, nil
	})
}

// walk goes down level by level. Visit gets the pages first met at each depth, from 1 on,
// and says whether to go on.
func (d descent) walk(
	ctx context.Context, start Page, maxDepth uint32, visit func(level *idSet, depth uint32) (bool, error),
) error {
	if maxDepth == 0 {
		return nil
	}
	level, err := d.firstLevel(ctx, start)
	if err != nil {
		return err
	}
	seen := setOf(start.ID)
	for depth := uint32(1); ; depth++ {
		level.subtract(seen)
		if level.count() == 0 {
			return nil
		}
		seen.unite(level)
		more, err := visit(level, depth)
		if err != nil {
			return err
		}
		if !more || depth == maxDepth {
			return nil
		}
		level, err = d.nextLevel(ctx, level)
		if err != nil {
			return err
		}
	}
}

func (d descent) firstLevel(ctx context.Context, start Page) (*idSet, error) {
	if start.ID == 0 {
		return d.members(ctx, []wiki.Title{start.title()})
	}
	return d.children(ctx, setOf(start.ID))
}

func (d descent) nextLevel(ctx context.Context, level *idSet) (*idSet, error) {
	categories, err := d.inNamespaces(ctx, level, wiki.CategoryNamespace)
	if err != nil {
		return nil, err
	}
	return d.children(ctx, categories.subtract(d.stops))
}

func (d descent) children(ctx context.Context, categories *idSet) (*idSet, error) {
	if d.useGraph {
		children := &idSet{}
		return children, d.Graph.Children(ctx, categories.list(), children.add)
	}
	var titles []wiki.Title
	err := d.visitTitles(ctx, categories.list(), func(p wiki.Page) {
		if p.Title.IsCategory() {
			titles = append(titles, p.Title)
		}
	})
	if err != nil {
		return nil, err
	}
	return d.members(ctx, titles)
}

func (d descent) members(ctx context.Context, categories []wiki.Title) (*idSet, error) {
	members := &idSet{}
	for part := range slices.Chunk(categories, titlesAtOnce) {
		ids, err := d.Catalog.Members(ctx, part, d.linksLeft+1)
		if err != nil {
			return nil, err
		}
		if err := d.spendLinks(len(ids)); err != nil {
			return nil, err
		}
		members.unite(setOf(ids...))
	}
	return members, nil
}
