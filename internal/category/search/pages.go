package search

import (
	"context"
	"math"
	"slices"

	"github.com/wikisync/wikisync/internal/category/index"
)

// Search asks for the pages under categories. Titles are as people type them,
// and Name|3 gives a category a depth of its own.
type Search struct {
	Categories []string `json:"categories"`
	// Any asks for the pages under any of the categories, not under all. It holds for TalkCategories too.
	Any bool `json:"any"`
	// Exclude takes away the pages under these categories.
	Exclude []string `json:"exclude"`
	// TalkCategories and TalkExclude keep the pages whose talk page is, or is not, under these.
	TalkCategories []string `json:"talk_categories"`
	TalkExclude    []string `json:"talk_exclude"`
	// Depth 1 is the direct members; 0 is unlimited.
	Depth uint32 `json:"depth"`
	Bounds
	Filters

	// Sort is [ByID] if empty.
	Sort       Sort `json:"sort"`
	Descending bool `json:"descending"`
	// Via adds each page's depth, and the category through which it came.
	Via bool `json:"via"`
	// After is the Next of the answer before, or empty.
	After string `json:"after,omitempty"`
	// Limit is the most pages to list. Nil lists all, and 0 only counts them.
	Limit *int `json:"limit"`
}

// Result is a page in a [Listing].
type Result struct {
	Page
	Redirect bool `json:"redirect,omitempty"`
	// Size is there if the search sorts or filters by it.
	Size *uint32 `json:"size,omitempty"`
	// Depth counts the links from the nearest of the search's categories, and Via is the last category on that way.
	Depth uint32 `json:"depth,omitempty"`
	Via   string `json:"via,omitempty"`
}

// Listing is the answer to a [Search], as JSON has it. Next names a place in the order, not a count of pages.
// Edits between two requests thus make paging neither repeat nor skip a page that keeps its place.
type Listing struct {
	Total int      `json:"total"`
	Pages []Result `json:"pages"`
	// Next is nil unless more pages follow.
	Next *string `json:"next"`
	// Categories are those that the search's Categories were taken for.
	Categories []Page `json:"categories"`
	// Redirects are those that were followed from a category of the search.
	Redirects []Redirect `json:"redirects,omitempty"`
	About
}

// Results is the answer to a [Search]. Its pages stay in the index until they are written,
// so the listing has none, and the caller must close it.
type Results struct {
	Listing
	// Remaining counts the pages from the first one listed to the end.
	Remaining int

	view  *index.View
	slots []uint32
	// depths is nil unless they are shown.
	depths              *depths
	showsSize, showsVia bool
}

// Close lets go of the index.
func (r *Results) Close() {
	if r.view != nil {
		r.view.Close()
		r.view = nil
	}
}

// Len returns how many pages are listed.
func (r *Results) Len() int { return len(r.slots) }

// Pages finds the pages under categories.
func (w *Wiki) Pages(ctx context.Context, search Search) (*Results, error) {
	results := &Results{}
	find := func(ctx context.Context, q *query) error {
		results.Close()
		return q.search(ctx, search, results)
	}
	err := w.ask(ctx, &results.About, question{name: "pages", namespaces: search.neededNamespaces(), answer: find})
	if err != nil {
		results.Close()
		return nil, err
	}
	return results, nil
}

// neededNamespaces returns nil for all.
func (s *Search) neededNamespaces() []int {
	if len(s.Namespaces) == 0 {
		return nil
	}
	needed := slices.Clone(s.Namespaces)
	if len(s.TalkCategories)+len(s.TalkExclude) > 0 {
		for _, namespace := range s.Namespaces {
			needed = append(needed, talkNamespaceOf(namespace))
		}
	}
	return needed
}

// Check refuses a search that is wrong on any wiki.
func (s *Search) Check() error {
	if _, err := parsePosition(s.After, s.Sort); err != nil {
		return err
	}
	showsDepth := s.Via || s.Sort == ByDepth
	switch {
	case len(s.Categories) > 0:
		return nil
	case len(s.TalkCategories) == 0:
		return Refuse(Invalid, "the parameter category is missing; name at least one category")
	case showsDepth:
		return Refuse(Invalid, "a page has a depth only under a category of its own; name one, or leave out via and "+
			"the sorting by depth")
	}
	return nil
}

// namedBranches are the categories of a search.
type namedBranches struct {
	wanted, excluded, talkWanted, talkExcluded []branch
}

func (n *namedBranches) all() []branch {
	return slices.Concat(n.wanted, n.excluded, n.talkWanted, n.talkExcluded)
}

func (q *query) namedIn(ctx context.Context, s *Search) (*namedBranches, error) {
	lists := [][]string{s.Categories, s.Exclude, s.TalkCategories, s.TalkExclude}
	if err := q.checkNamed(append(lists, s.StopAt)...); err != nil {
		return nil, err
	}
	named := &namedBranches{}
	for i, into := range []*[]branch{&named.wanted, &named.excluded, &named.talkWanted, &named.talkExcluded} {
		var err error
		*into, err = q.branches(ctx, lists[i], s.Depth)
		if err != nil {
			return nil, err
		}
	}
	return named, nil
}

func (q *query) search(ctx context.Context, s Search, results *Results) error {
	if err := s.Check(); err != nil {
		return err
	}
	filter, err := q.filterOf(ctx, &s)
	if err != nil {
		return err
	}
	named, err := q.namedIn(ctx, &s)
	if err != nil {
		return err
	}
	barrier, err := q.barrierOf(ctx, s.Bounds)
	if err != nil {
		return err
	}
	view, err := q.viewOf(ctx, gathering{
		namespaces:   s.neededNamespaces(),
		branches:     named.all(),
		barrier:      barrier,
		withSubjects: len(named.wanted) == 0,
	})
	if err != nil {
		return err
	}
	*results = Results{Listing: named.listing(), view: view, showsVia: s.Via, showsSize: s.usesSize()}
	if s.Via || s.Sort == ByDepth {
		results.depths = newDepths(view)
	}
	p := &plan{view: view, filter: filter, limit: math.MaxInt}
	p.after, _ = parsePosition(s.After, s.Sort) // it has been checked
	p.order = order{view: view, depths: results.depths, by: s.Sort, descending: s.Descending}
	if s.Limit != nil {
		p.limit = *s.Limit
	}
	if err := p.walk(ctx, newWalker(view, barrier), named, s.Any); err != nil {
		return err
	}
	return p.run(ctx, results)
}

// listing says how the categories were understood.
func (n *namedBranches) listing() Listing {
	listing := Listing{Pages: []Result{}, Categories: []Page{}}
	for _, b := range n.wanted {
		if category := pageOf(b.roots[0]); !slices.Contains(listing.Categories, category) {
			listing.Categories = append(listing.Categories, category)
		}
	}
	for _, b := range n.all() {
		for _, redirect := range redirectsIn(b.roots) {
			if !slices.Contains(listing.Redirects, redirect) {
				listing.Redirects = append(listing.Redirects, redirect)
			}
		}
	}
	return listing
}
