package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/daemon/commands"
)

// pageFlags are those of query that only a search for pages takes.
type pageFlags struct {
	Any          bool     `help:"List the pages under any of the categories."`
	Exclude      []string `sep:"none" placeholder:"CATEGORY" help:"Leave out the pages under this category."`
	TalkCategory []string `sep:"none" placeholder:"CATEGORY" help:"List only the pages whose talk page is under this category."`
	TalkExclude  []string `sep:"none" placeholder:"CATEGORY" help:"Leave out the pages whose talk page is under this category."`

	Namespace []uint32         `placeholder:"N" help:"List only the pages in these namespaces; articles are in 0."`
	Redirects search.Redirects `enum:"include,exclude,only" default:"include" help:"What to do with redirects: ${enum}."`
	MinSize   *uint32          `placeholder:"BYTES" help:"List only the pages of at least this size."`
	MaxSize   *uint32          `placeholder:"BYTES" help:"List only the pages of at most this size."`
	Title     string           `placeholder:"REGEXP" help:"List only the pages whose title, without its prefix, has a match."`

	Sort  search.Sort `enum:"id,title,size,depth" default:"id" help:"What to list by: ${enum}."`
	Order string      `enum:"asc,desc" default:"asc" help:"One of ${enum}."`
	Via   bool        `help:"Add each page's depth, and the category through which it came."`
	After string      `placeholder:"NEXT" help:"Go on where an answer with --limit ended."`
}

func (f *pageFlags) areUnused() bool {
	unused := pageFlags{Redirects: search.IncludeRedirects, Sort: search.ByID, Order: "asc"}
	if f.After == "0" {
		unused.After = f.After
	}
	return reflect.DeepEqual(*f, unused)
}

func (f *pageFlags) search() *search.Search {
	s := &search.Search{
		Any:            f.Any,
		Exclude:        f.Exclude,
		TalkCategories: f.TalkCategory,
		TalkExclude:    f.TalkExclude,
		Filters:        search.Filters{Redirects: f.Redirects, MinSize: f.MinSize, MaxSize: f.MaxSize, Title: f.Title},
		Sort:           f.Sort,
		Descending:     f.Order == "desc",
		Via:            f.Via,
		After:          f.After,
	}
	for _, namespace := range f.Namespace {
		s.Namespaces = append(s.Namespaces, int(namespace))
	}
	return s
}

func (c *queryCmd) checkValues() error {
	switch {
	case c.Depth != nil && *c.Depth == 0:
		return errors.New("--depth starts at 1, the direct members; leave it out for all levels")
	case c.Timeout <= 0:
		return errors.New("--timeout must be more than 0")
	case !c.Tree && (c.Format == search.DOT || c.Format == search.Text):
		return fmt.Errorf("--format %s is for --tree; use titles, json, csv or wikitext", c.Format)
	}
	return nil
}

// question turns the flags into the one question that they ask, and refuses those that do not go with it.
func (c *queryCmd) question() (*commands.Question, error) {
	if err := c.checkValues(); err != nil {
		return nil, err
	}
	q := &commands.Question{Timeout: c.Timeout}
	if !c.Count {
		q.Style = &search.Style{Format: c.Format, LocalPrefixes: c.Prefixes == "local"}
	}
	depth := *cmp.Or(c.Depth, new(uint32))
	limit := c.limit()
	bounds := search.Bounds{StopAt: c.StopAt, SkipHidden: c.Hidden == "skip"}
	hasFilters := !c.areUnused()
	namesCategories := len(c.Categories) > 0 || len(c.StopAt) > 0
	switch {
	case c.Tree:
		if len(c.Categories) != 1 || hasFilters || c.Limit != nil {
			return nil, errors.New("--tree takes one category, " +
				"and of the search's flags only --depth, --stop-at, --hidden and --count")
		}
		q.Tree = &search.TreeQuery{Category: c.Categories[0], Depth: depth, Bounds: bounds}
	case c.Why != nil:
		if len(c.Categories) != 1 || hasFilters || c.Depth != nil || limit != nil {
			return nil, errors.New("--why takes one category, and of the search's flags only --stop-at and --hidden")
		}
		q.Why = &search.Why{Category: c.Categories[0], Page: *c.Why, Bounds: bounds}
	case c.Parents != nil:
		if namesCategories || hasFilters || c.Limit != nil {
			return nil, errors.New("--parents takes no category, " +
				"and of the search's flags only --depth, --hidden and --count")
		}
		q.Parents = &search.Ascent{Page: *c.Parents, Depth: depth, SkipHidden: bounds.SkipHidden}
	case c.Cycles:
		if namesCategories || hasFilters || c.Depth != nil || c.Count || bounds.SkipHidden {
			return nil, errors.New("--cycles takes no category, and of the search's flags only --limit")
		}
		q.Cycles = cmp.Or(limit, new(math.MaxInt32))
	case len(c.Categories) == 0 && len(c.TalkCategory) == 0:
		return nil, errors.New("name a category, or ask for --parents or --cycles; see `wikisync query --help`")
	default:
		q.Search = c.search()
		q.Search.Categories = c.Categories
		q.Search.Depth = depth
		q.Search.Bounds = bounds
		q.Search.Limit = limit
	}
	return q, nil
}

// limit returns how many results to list, or nil for all.
func (c *queryCmd) limit() *int {
	switch {
	case c.Count:
		return new(0)
	case c.Limit != nil:
		return new(int(min(*c.Limit, math.MaxInt32)))
	}
	return nil
}
