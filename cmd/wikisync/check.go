package main

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/daemon"
)

type checkCmd struct{ selection }

// Run prints a line for each thing that it has tried.
func (c *checkCmd) Run(ctx context.Context, env *environment) error {
	if c.isEmpty() {
		if err := env.findConfiguration(); err != nil {
			return err
		}
	}
	opts, err := env.daemonOptions()
	if err != nil {
		return err
	}
	counts := map[daemon.Verdict]int{}
	err = daemon.Check(ctx, opts, c.farmSelection(), func(finding daemon.Finding) {
		counts[finding.Verdict]++
		fmt.Fprintf(env.stdout, "%-4s  %s\n", finding.Verdict, printable(finding.Subject+": "+finding.Text))
	})
	if err != nil {
		return err
	}
	fmt.Fprintf(env.stdout, "%d passed, %d to note, %d failed\n",
		counts[daemon.Passed], counts[daemon.Noted], counts[daemon.Failed])
	if counts[daemon.Failed] > 0 {
		return errDifferent
	}
	return nil
}
