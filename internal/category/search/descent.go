package search

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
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
	*inquiry
	// useGraph is false if the graph lacks pages that the question needs. The database has them all.
	useGraph bool
	// stops are categories that are listed, but not entered.
	stops *idSet
}

// under returns the pages that a chain of 1 to depth links puts under a category.
// The category is among them only if a cycle leads back to it.
func (d descent) under(ctx context.Context, category Page, depth uint32) (*idSet, error) {
	pages, err := d.reach(ctx, category, depth)
	if err != nil || category.ID == 0 {
		return pages, err
	}
	// The database is asked, since the original server does not tell that a category is in itself.
	parents, err := d.catalog.Memberships(ctx, []uint32{category.ID})
	if err != nil {
		return nil, err
	}
	leadsBack := func(within *idSet) bool {
		return slices.ContainsFunc(parents, func(m sqlwiki.Membership) bool {
			return m.Category.ID == category.ID || within.has(m.Category.ID) && !d.stops.has(m.Category.ID)
		})
	}
	nearer := pages
	if depth != Unlimited && leadsBack(pages) {
		if nearer, err = d.reach(ctx, category, depth-1); err != nil {
			return nil, err
		}
	}
	if pages.remove(category.ID); leadsBack(nearer) {
		pages.add(category.ID)
	}
	return pages, nil
}

// awaitsMembers reports whether a category that is empty in the graph has members in the wiki,
// as it has between the creation of its page and the next pass.
func (d descent) awaitsMembers(ctx context.Context, category Page) (bool, error) {
	if !d.useGraph || d.held != nil || category.ID == 0 {
		return false, nil
	}
	members, err := d.catalog.Members(ctx, []wiki.Title{category.title()}, 1)
	return len(members) > 0, err
}

// leftToServer reports whether the graph server can do the whole descent in one command.
func (d descent) leftToServer(category Page) bool {
	return d.useGraph && category.ID != 0 && d.stops.count() == 0
}

// atOnce says how many of the descents may run together. Only those that are left to the
// server may, since the others keep count of their work in the inquiry.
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
		return pages, d.graph.Descendants(ctx, category.ID, depth, pages.addAll)
	}
	return pages, d.walk(ctx, category, depth, func(level *idSet, _ uint32) (bool, error) {
		pages.unite(level)
		return true, nil
	})
}

// walk goes down level by level. Visit gets the pages first met at each depth, from 1 on,
// and says whether to go on.
func (d descent) walk(ctx context.Context, start Page, maxDepth uint32, visit func(level *idSet, depth uint32) (bool, error)) error {
	if maxDepth == 0 {
		return nil
	}
	seen := setOf(start.ID)
	var level *idSet
	var err error
	if start.ID == 0 {
		level, err = d.members(ctx, []wiki.Title{start.title()})
	} else {
		level, err = d.children(ctx, seen)
	}
	for depth := uint32(1); err == nil && level.subtract(seen).count() > 0; depth++ {
		seen.unite(level)
		if more, err := visit(level, depth); err != nil || !more || depth == maxDepth {
			return err
		}
		if level, err = d.inNamespaces(ctx, level, wiki.CategoryNamespace); err == nil {
			level, err = d.children(ctx, level.subtract(d.stops))
		}
	}
	return err
}

func (d descent) children(ctx context.Context, categories *idSet) (*idSet, error) {
	if d.useGraph {
		children := &idSet{}
		return children, d.graph.Children(ctx, categories.list(), children.add)
	}
	var titles []wiki.Title
	err := d.catalog.Titles(ctx, categories.list(), func(p wiki.Page) {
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
		ids, err := d.catalog.Members(ctx, part, d.linksLeft+1)
		if err == nil {
			err = d.spendLinks(len(ids))
		}
		if err != nil {
			return nil, err
		}
		members.unite(setOf(ids...))
	}
	return members, nil
}
