package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/daemon/commands"
)

type queryCmd struct {
	Wiki       string   `arg:"" optional:"" help:"The wiki's name. With --local-settings, it may be left out."`
	Categories []string `arg:"" optional:"" name:"category" sep:"none" help:"List the pages that are under all of these."`

	Any       bool     `help:"List the pages under any of the categories."`
	Exclude   []string `sep:"none" placeholder:"CATEGORY" help:"Leave out the pages under this category."`
	StopAt    []string `sep:"none" placeholder:"CATEGORY" help:"List this category, but do not enter it."`
	Depth     *uint32  `placeholder:"N" help:"Go this many levels; 1 is the direct members (default: all levels)."`
	Namespace []uint32 `placeholder:"N" help:"List only the pages in these namespaces; articles are in 0."`
	Limit     *uint32  `placeholder:"N" help:"List at most this many (default: all)."`
	After     uint32   `placeholder:"NEXT" help:"Go on where an answer with --limit ended."`
	Count     bool     `help:"Print only the total."`

	Why     *string `xor:"question" placeholder:"PAGE" help:"Show the path from the category down to this page."`
	Parents *string `xor:"question" placeholder:"PAGE" help:"List the categories above this page."`
	Cycles  bool    `xor:"question" help:"List the wiki's category cycles."`

	Format  search.Format `enum:"titles,json,csv,wikitext" default:"titles" help:"One of ${enum}."`
	Timeout time.Duration `default:"10m" placeholder:"TIME" help:"Give up after this long (default: ${default})."`
	Graph   string        `placeholder:"NAME" help:"The graph (default: the configured one, or the wiki's name)."`
	settingsFlags
}

// Run prints the answer, and on standard error what it says of itself.
func (c *queryCmd) Run(ctx context.Context, env *environment) error {
	if err := env.findConfiguration(); err != nil {
		return err
	}
	var response commands.Response
	err := env.withSession(func(session *daemon.Session) error {
		if c.startsWithCategory(ctx, session) {
			c.Categories = append([]string{c.Wiki}, c.Categories...)
			c.Wiki = ""
		}
		question, err := c.question()
		if err != nil {
			return err
		}
		request := commands.Request{Command: commands.Query, Question: question}
		wiki := target{Wiki: c.Wiki, Graph: c.Graph, settingsFlags: c.settingsFlags}
		response, err = wiki.workIn(ctx, env, session, request)
		return err
	})
	if err != nil {
		return err
	}
	answer, total, summary := c.summarize(response.Answer)
	if c.Count {
		_, err = fmt.Fprintln(env.stdout, total)
	} else {
		err = search.Write(env.stdout, c.Format, answer)
	}
	printAbout(env.stderr, summary, answer.Notes())
	return err
}

// printAbout prints what an answer says of itself: its size, its age and its warnings.
func printAbout(out io.Writer, summary string, about search.About) {
	age := "its age is unknown"
	if lag := about.Freshness.LagSeconds; lag != nil {
		age = "as of " + briefSeconds(*lag) + " ago"
	}
	if about.Freshness.ReplicaLagUnknown {
		age += " plus the replica's lag, which is unknown"
	}
	fmt.Fprintf(out, "%s; %.0f ms, from the %s, %s\n", summary, about.TookMilliseconds, about.Freshness.Source, age)
	label := "note"
	if about.Partial {
		label = "partial answer"
	}
	for _, warning := range about.Warnings {
		fmt.Fprintf(out, "%s: %s\n", label, printable(warning))
	}
}

// startsWithCategory reports whether the wiki's name was left out, so that a category stands in its place.
// Where the number of arguments does not tell, the first is a wiki if one of that name is known.
func (c *queryCmd) startsWithCategory(ctx context.Context, session *daemon.Session) bool {
	switch {
	case c.LocalSettings == "", c.Wiki == "", c.Parents != nil, c.Cycles:
		return false
	case len(c.Categories) == 0:
		return true
	case c.Why != nil, session.Config.Configured(c.Wiki), session.HasSynced(ctx, c.Wiki):
		return false
	}
	own, err := session.Config.ReadLocalSettings(c.LocalSettings, c.PHP)
	if err != nil {
		return session.Config.WikiWithLocalSettings(c.LocalSettings) != ""
	}
	if c.Graph != "" { // the graph may have been loaded by another tool, under any name
		return c.Wiki != own.Name && c.Wiki != c.Graph
	}
	return c.Wiki != own.Name
}

// question turns the flags into the one question that they ask, and refuses those that do not go with it.
func (c *queryCmd) question() (*commands.Question, error) {
	q := &commands.Question{Timeout: c.Timeout}
	if c.Depth != nil {
		if *c.Depth == 0 {
			return nil, errors.New("--depth starts at 1, the direct members; leave it out for all levels")
		}
		q.Depth = *c.Depth
	}
	if c.Timeout <= 0 {
		return nil, errors.New("--timeout must be more than 0")
	}
	limit := c.limit()
	hasFilters := c.Any || len(c.Exclude) > 0 || len(c.Namespace) > 0 || c.After > 0
	namesCategories := len(c.Categories) > 0 || len(c.StopAt) > 0
	switch {
	case c.Why != nil:
		if len(c.Categories) != 1 || hasFilters || c.Depth != nil || limit != nil {
			return nil, errors.New("--why takes one category, and of the search's flags only --stop-at")
		}
		q.Why = &search.Why{Category: c.Categories[0], Page: *c.Why, StopAt: c.StopAt}
	case c.Parents != nil:
		if namesCategories || hasFilters || c.Limit != nil {
			return nil, errors.New("--parents takes no category, and of the search's flags only --depth and --count")
		}
		q.Parents = c.Parents
	case c.Cycles:
		if namesCategories || hasFilters || c.Depth != nil || c.Count {
			return nil, errors.New("--cycles takes no category, and of the search's flags only --limit")
		}
		q.Cycles = cmp.Or(limit, new(math.MaxInt32))
	case len(c.Categories) == 0:
		return nil, errors.New("name a category, or ask for --parents or --cycles; see `wikisync query --help`")
	default:
		q.Search = &search.Search{
			Categories: c.Categories,
			Any:        c.Any,
			Exclude:    c.Exclude,
			StopAt:     c.StopAt,
			Depth:      q.Depth,
			After:      c.After,
			Limit:      limit,
		}
		for _, namespace := range c.Namespace {
			q.Search.Namespaces = append(q.Search.Namespaces, int(namespace))
		}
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

func (c *queryCmd) summarize(a commands.Answer) (_ search.Answer, total int, summary string) {
	switch {
	case a.Path != nil:
		return a.Path, 0, fmt.Sprintf("depth: %d", len(a.Path.Path)-1)
	case a.Ancestry != nil:
		return a.Ancestry, a.Ancestry.Total, fmt.Sprintf("categories: %d", a.Ancestry.Total)
	case a.Cycles != nil:
		return a.Cycles, 0, fmt.Sprintf("cycles: %d, categories on cycles: %d", len(a.Cycles.Cycles), a.Cycles.Total)
	}
	listing := a.Listing
	summary = fmt.Sprintf("pages: %d", listing.Total)
	if !c.Count && len(listing.Pages) < listing.Total {
		summary = fmt.Sprintf("pages: %d of %d", len(listing.Pages), listing.Total)
		if listing.Next != nil {
			summary += ", more with --after " + *listing.Next
		}
	}
	return listing, listing.Total, summary
}
