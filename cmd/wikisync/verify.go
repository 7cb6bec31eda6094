package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/daemon/commands"
)

type verifyCmd struct {
	target `embed:""`
	Repair bool `help:"Put the differences right. The exit status is 1 all the same."`
	Limit  uint `default:"10000" placeholder:"N" help:"List at most this many differences (default: ${default}); all are counted."`
}

// Run compares the graph with the wiki.
func (c *verifyCmd) Run(ctx context.Context, env *environment) error {
	request := commands.Request{Command: commands.Verify, Repair: c.Repair, Limit: int(min(c.Limit, math.MaxInt32))}
	response, err := c.work(ctx, env, request)
	if err != nil {
		return err
	}
	report := response.Verification
	wiki := response.Statuses[0]
	if report.Equal() {
		fmt.Fprintf(env.stdout, "%s: the graph %s equals the wiki: %d arcs\n",
			printable(wiki.Wiki), wiki.Graph, report.Arcs)
		return nil
	}
	printDifferences(env.stdout, report)
	outcome := "`wikisync verify --repair` puts that right"
	if c.Repair {
		outcome = "repaired"
	}
	missing := report.Missing + max(-report.Unlisted, 0)
	extra := report.Extra + max(report.Unlisted, 0)
	fmt.Fprintf(env.stdout, "%s: the wiki has %d arcs; in the graph %s, %d are missing and %d extra; %s\n",
		printable(wiki.Wiki), report.Arcs, wiki.Graph, missing, extra, outcome)
	return errDifferent
}

func printDifferences(out io.Writer, report syncer.Report) {
	describe := func(end syncer.End) string {
		return fmt.Sprintf("%s (%d)", cmp.Or(printable(end.Title), "[no such page]"), end.ID)
	}
	for _, d := range report.Differences {
		kind := "extra"
		if d.Missing {
			kind = "missing"
		}
		fmt.Fprintf(out, "%-7s  %s → %s\n", kind, describe(d.Parent), describe(d.Child))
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
