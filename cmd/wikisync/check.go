package main

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/state/status"
)

type checkCmd struct{ selection }

// Run prints a line for each thing that it has tried.
func (c *checkCmd) Run(ctx context.Context, env *environment) error {
	if c.farmSelection().IsEmpty() {
		if err := env.findConfiguration(); err != nil {
			return err
		}
	}
	opts, err := env.daemonOptions()
	if err != nil {
		return err
	}
	counts := map[status.Verdict]int{}
	err = daemon.Check(ctx, opts, c.farmSelection(), func(finding status.Finding) {
		counts[finding.Verdict]++
		fmt.Fprintf(env.stdout, "%-4s  %s\n", finding.Verdict, printable(finding.Subject+": "+finding.Text))
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(env.stdout, "%d passed, %d to note, %d failed\n",
		counts[status.Passed], counts[status.Noted], counts[status.Failed])
	if counts[status.Failed] > 0 {
		return errDifferent
	}
	return nil
}
