package main

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/daemon/farm"
)

type queryCmd struct {
	Wiki       string   `arg:"" optional:"" help:"The wiki's name. With --url, --dump or --local-settings, it may be left out."`
	Categories []string `arg:"" optional:"" name:"category" sep:"none" help:"List the pages that are under all of these. Name|3 gives one a depth of its own."`

	pageFlags
	StopAt []string `sep:"none" placeholder:"CATEGORY" help:"List this category, but do not enter it."`
	Hidden string   `enum:"include,skip" default:"include" help:"With skip, do not enter hidden categories."`
	Depth  *uint32  `placeholder:"N" help:"Go this many levels; 1 is the direct members (default: all levels)."`
	Limit  *uint32  `placeholder:"N" help:"List at most this many (default: all)."`
	Count  bool     `help:"Print only the total."`

	Tree    bool    `xor:"question" help:"Show the category's subcategories as a tree."`
	Why     *string `xor:"question" placeholder:"PAGE" help:"Show the path from the category down to this page."`
	Parents *string `xor:"question" placeholder:"PAGE" help:"List the categories above this page."`
	Cycles  bool    `xor:"question" help:"List the wiki's category cycles."`

	Format   search.Format `enum:"titles,json,csv,wikitext,dot,text" default:"titles" help:"One of titles, json, csv and wikitext; for a tree also dot and text."`
	Prefixes string        `enum:"canonical,local" default:"canonical" help:"With local, name namespaces as the wiki does, not in English."`
	Timeout  time.Duration `default:"10m" placeholder:"TIME" help:"Give up after this long (default: ${default})."`
	Graph    string        `placeholder:"NAME" help:"The graph (default: the configured one, or the wiki's name)."`
	settingsFlags
}

// Run prints the answer, and on standard error what it says of itself.
func (c *queryCmd) Run(ctx context.Context, env *environment) error {
	if c.URL == "" && c.Dump == "" {
		if err := env.findConfiguration(); err != nil {
			return err
		}
	}
	var response commands.Response
	err := env.withSession(func(session *daemon.Session) error {
		session.OnWalk = showWalk(env.stderr)
		if c.startsWithCategory(ctx, session) {
			c.Categories = append([]string{c.Wiki}, c.Categories...)
			c.Wiki = ""
		}
		question, err := c.question()
		if err != nil {
			return err
		}
		request := commands.Request{Command: commands.Query, Question: question, Output: env.stdout}
		wiki := target{Wiki: c.Wiki, Graph: c.Graph, settingsFlags: c.settingsFlags}
		response, err = wiki.workIn(ctx, env, session, request)
		return err
	})
	if err != nil {
		return err
	}
	return c.print(env, response)
}

// print comes after the state folder has been let go of, since a reader of the output may take its time.
func (c *queryCmd) print(env *environment, response commands.Response) (err error) {
	if text := response.TakeBody(); text != nil {
		defer text.Close()
		err = text.Write(env.stdout)
	}
	if c.Count {
		_, err = fmt.Fprintln(env.stdout, response.Answer.Total)
	}
	printAbout(env.stderr, c.summarize(response.Answer), response.Answer.About)
	for _, warning := range response.Warnings {
		fmt.Fprintln(env.stderr, "note:", printable(warning))
	}
	return err
}

// printAbout prints what an answer says of itself: its size, its age and its warnings.
func printAbout(out io.Writer, summary string, about search.About) {
	age := "its age is unknown"
	if lag := about.Freshness.LagSeconds; lag != nil {
		age = "as of " + briefSeconds(*lag) + " ago"
	}
	// A dump is weeks old, which nobody wants to read in hours.
	if asOf := about.Freshness.AsOf; asOf != nil && time.Since(*asOf) > 48*time.Hour {
		age = "as of " + asOf.Format(time.DateOnly)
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
	case !c.describeWiki(), c.Wiki == "", c.Parents != nil, c.Cycles:
		return false
	case len(c.Categories) == 0 && len(c.TalkCategory) == 0:
		return true
	case c.Why != nil, session.Config.Configured(c.Wiki), session.HasSynced(ctx, c.Wiki):
		return false
	case c.Dump != "":
		name, _ := farm.NameOfDump(ctx, session.Config, c.selecting()) // the command itself reports any failure
		return c.Wiki != name
	case c.LocalSettings == "":
		return c.Wiki != config.NameOfURL(c.URL)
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

func (c *queryCmd) summarize(a commands.Answer) string {
	switch {
	case c.Why != nil:
		return fmt.Sprintf("depth: %d", a.Listed-1)
	case c.Parents != nil, c.Tree:
		return fmt.Sprintf("categories: %d", a.Total)
	case c.Cycles:
		return fmt.Sprintf("cycles: %d, categories on cycles: %d", a.Listed, a.Total)
	case c.Count, a.Listed == a.Total:
		return fmt.Sprintf("pages: %d", a.Total)
	case a.Next == nil:
		return fmt.Sprintf("pages: %d of %d", a.Listed, a.Total)
	default:
		return fmt.Sprintf("pages: %d of %d, more with --after %s", a.Listed, a.Total, *a.Next)
	}
}
