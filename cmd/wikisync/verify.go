package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/state/status"
)

type verifyCmd struct {
	target `embed:""`
	Repair bool `help:"Put the differences right. The exit status is 1 all the same."`
	Limit  uint `default:"10000" placeholder:"N" help:"List at most this many differences (default: ${default}); all are counted."`
}

// Run compares the graph and the index with the wiki.
func (c *verifyCmd) Run(ctx context.Context, env *environment) error {
	request := commands.Request{Command: commands.Verify, Repair: c.Repair, Limit: int(min(c.Limit, math.MaxInt32))}
	response, err := c.work(ctx, env, request)
	if err != nil {
		return err
	}
	report := response.Verification
	wiki := response.Statuses[0]
	outcome := "`wikisync verify --repair` puts that right"
	if c.Repair {
		outcome = "repaired"
	}
	printGraphReport(env.stdout, wiki, report, outcome)
	printIndexReport(env.stdout, wiki, report.Index, outcome)
	if !report.Equal() {
		return errDifferent
	}
	return nil
}

func printGraphReport(out io.Writer, wiki status.Wiki, report syncer.Report, outcome string) {
	if report.GraphIsEqual() {
		fmt.Fprintf(out, "%s: the graph %s equals the wiki: %d arcs\n", printable(wiki.Wiki), wiki.Graph, report.Arcs)
		return
	}
	printDifferences(out, report)
	missing := report.Missing + max(-report.Unlisted, 0)
	extra := report.Extra + max(report.Unlisted, 0)
	fmt.Fprintf(out, "%s: the wiki has %d arcs; in the graph %s, %d are missing and %d extra; %s\n",
		printable(wiki.Wiki), report.Arcs, wiki.Graph, missing, extra, outcome)
}

// printIndexReport prints nothing for an index that is right, or that is still to be built.
func printIndexReport(out io.Writer, wiki status.Wiki, report *syncer.IndexReport, outcome string) {
	switch {
	case report == nil:
	case report.Damage != "":
		fmt.Fprintf(out, "%s: %s; %s\n", printable(wiki.Wiki), report.Damage, outcome)
	case report.Stale > 0:
		for _, page := range report.Listed {
			fmt.Fprintf(out, "%-7s  %s\n", "stale", describePage(page))
		}
		fmt.Fprintf(out, "%s: the wiki has %d pages; in the index, %d are out of date; %s\n",
			printable(wiki.Wiki), report.Pages, report.Stale, outcome)
	}
}

func describePage(page syncer.End) string {
	return fmt.Sprintf("%s (%d)", cmp.Or(printable(page.Title), "[no such page]"), page.ID)
}

func printDifferences(out io.Writer, report syncer.Report) {
	for _, d := range report.Differences {
		kind := "extra"
		if d.Missing {
			kind = "missing"
		}
		fmt.Fprintf(out, "%-7s  %s → %s\n", kind, describePage(d.Parent), describePage(d.Child))
	}
	if more := report.Missing + report.Extra - int64(len(report.Differences)); more > 0 {
		fmt.Fprintf(out, "and %d more; raise --limit to list them\n", more)
	}
	if report.Unlisted != 0 {
		fmt.Fprintf(out,
			"the graph's count is off by %+d more, in loops or the like, which the original GraphServ cannot list\n",
			report.Unlisted)
	}
}
