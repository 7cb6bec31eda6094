package search

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// titlesAtOnce is how many categories one query asks for the members of.
	titlesAtOnce = 200
	// graphLinkFactor is how many times [Limits.Links] a question may take from a graph. That bounds its memory.
	graphLinkFactor = 10
)

// gatherer reads the part of a wiki that one question needs, level by level, and makes an index of it.
type gatherer struct {
	*query
	// graph is nil if the links are read from the wiki too.
	graph      *usableGraph
	graphLinks int

	pages map[uint32]wiki.PageInfo
	// members has the ids in each category that has been entered.
	members map[string][]uint32
}

// gathering says what a question needs.
type gathering struct {
	// namespaces are those whose pages count; nil means all.
	namespaces []int
	branches   []branch
	barrier    barrier
	// withSubjects adds the pages that the talk pages among them are about.
	withSubjects bool
}

// viewOf returns an index that has all that a question needs. The caller must close it.
func (q *query) viewOf(ctx context.Context, needs gathering) (*index.View, error) {
	if q.view != nil {
		return q.view.Share(), nil
	}
	graph, err := q.openGraph(ctx, needs.namespaces)
	if err != nil {
		return nil, err
	}
	g := &gatherer{query: q, graph: graph, pages: map[uint32]wiki.PageInfo{}, members: map[string][]uint32{}}
	for _, b := range needs.branches {
		if err := g.descend(ctx, b, needs.barrier); err != nil {
			return nil, err
		}
	}
	if needs.withSubjects {
		if err := g.addSubjects(ctx); err != nil {
			return nil, err
		}
	}
	return g.index(ctx)
}

func (g *gatherer) descend(ctx context.Context, b branch, limits barrier) error {
	if err := g.enterRoots(ctx, b.roots); err != nil {
		return err
	}
	met := map[string]bool{}
	for _, root := range b.roots {
		met[root.Title.Text] = true
	}
	level := b.roots
	for depth := uint32(1); depth < b.depth && len(level) > 0 && (b.enough == 0 || len(met) < b.enough); depth++ {
		var next []wiki.Page
		for _, category := range level {
			for _, id := range g.members[category.Title.Text] {
				page := g.pages[id]
				isBarred := limits.stops[page.Title.Text] || limits.skipHidden && page.IsHidden
				if page.Title.IsCategory() && !isBarred && !met[page.Title.Text] {
					met[page.Title.Text] = true
					next = append(next, page.Page)
				}
			}
		}
		if err := g.enter(ctx, next); err != nil {
			return err
		}
		level = next
	}
	return nil
}

// enterRoots asks the wiki what a graph may not show of them: a page that is too new for it, or on the original a loop.
func (g *gatherer) enterRoots(ctx context.Context, roots []wiki.Page) error {
	if err := g.enter(ctx, roots); err != nil {
		return err
	}
	var ids []uint32
	for _, root := range roots {
		if root.ID != 0 {
			ids = append(ids, root.ID)
		}
		if g.graph != nil && root.ID != 0 && len(g.members[root.Title.Text]) == 0 {
			if err := g.readMembers(ctx, []wiki.Title{root.Title}); err != nil {
				return err
			}
			ids = append(ids, g.members[root.Title.Text]...)
		}
	}
	if err := g.addPages(ctx, ids); err != nil {
		return err
	}
	if g.graph == nil || g.graph.listsLoops {
		return nil
	}
	return g.addLoops(ctx, roots)
}

func (g *gatherer) addLoops(ctx context.Context, categories []wiki.Page) error {
	for _, category := range categories {
		links, err := g.catalog.Memberships(ctx, []uint32{category.ID})
		if err != nil {
			return err
		}
		if slices.Contains(links, wiki.Membership{Member: category.ID, Category: category}) {
			g.members[category.Title.Text] = append(g.members[category.Title.Text], category.ID)
		}
	}
	return nil
}

// enter reads the members of those categories that have not been entered yet.
func (g *gatherer) enter(ctx context.Context, categories []wiki.Page) error {
	var inGraph, inWiki []wiki.Page
	for _, category := range categories {
		if _, entered := g.members[category.Title.Text]; entered {
			continue
		}
		g.members[category.Title.Text] = nil
		if g.graph != nil && category.ID != 0 {
			inGraph = append(inGraph, category)
		} else {
			inWiki = append(inWiki, category)
		}
	}
	if err := g.readSuccessors(ctx, inGraph); err != nil {
		return err
	}
	if err := g.readMembers(ctx, titlesOf(inWiki)); err != nil {
		return err
	}
	var ids []uint32
	for _, category := range slices.Concat(inGraph, inWiki) {
		ids = append(ids, g.members[category.Title.Text]...)
	}
	return g.addPages(ctx, ids)
}

func (g *gatherer) readSuccessors(ctx context.Context, categories []wiki.Page) error {
	if len(categories) == 0 {
		return nil
	}
	ids := make([]uint32, len(categories))
	for i, category := range categories {
		ids[i] = category.ID
	}
	most := graphLinkFactor * g.engine.Limits.Links
	lists, err := g.graph.Successors(ctx, ids, most-g.graphLinks)
	if err != nil {
		return err
	}
	for i, children := range lists {
		g.members[categories[i].Title.Text] = children
		g.graphLinks += len(children)
	}
	if g.graphLinks > most {
		return Refuse(TooLarge, "the answer needs more than %d category links, and the wiki has no index here yet; "+
			"ask for less depth, or let `wikisync run` build the index", most)
	}
	return nil
}

func (g *gatherer) readMembers(ctx context.Context, categories []wiki.Title) error {
	for part := range slices.Chunk(categories, titlesAtOnce) {
		members, err := g.catalog.Members(ctx, part, g.linksLeft+1)
		if err != nil {
			return err
		}
		if err := g.spendLinks(len(members)); err != nil {
			return err
		}
		for _, member := range members {
			g.members[member.On.Text] = append(g.members[member.On.Text], member.Page)
		}
	}
	return nil
}

func (g *gatherer) addPages(ctx context.Context, ids []uint32) error {
	isKnown := func(id uint32) bool { return g.pages[id].ID != 0 }
	pages, err := g.describe(ctx, slices.DeleteFunc(ids, isKnown))
	for _, page := range pages {
		g.pages[page.ID] = page
	}
	return err
}

func (g *gatherer) addSubjects(ctx context.Context) error {
	var subjects []wiki.Title
	for _, page := range g.pages {
		if isTalk(page.Title.Namespace) {
			subjects = append(subjects, wiki.Title{Namespace: page.Title.Namespace - 1, Text: page.Title.Text})
		}
	}
	if len(subjects) == 0 {
		return nil
	}
	pages, err := g.catalog.Describe(ctx, nil, subjects)
	for _, page := range pages {
		g.pages[page.ID] = page
	}
	return err
}

func (g *gatherer) index(ctx context.Context) (*index.View, error) {
	byID := func(a, b wiki.PageInfo) int { return cmp.Compare(a.ID, b.ID) }
	return index.InMemory(ctx, slices.SortedFunc(maps.Values(g.pages), byID), g.members)
}
