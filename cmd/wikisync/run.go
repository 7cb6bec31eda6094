package main

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/internal/daemon"
)

type runCmd struct {
	selection
	Since     timeFlag       `placeholder:"TIME" help:"Start each wiki's first pass at this time, not at its stored cursor."`
	Once      bool           `help:"Bring each wiki up to date, then exit."`
	PassDelay *time.Duration `placeholder:"TIME" help:"Rest between two passes over a wiki, in place of the configured one."`
	WikiDelay *time.Duration `placeholder:"TIME" help:"Time between the passes of two wikis, in place of the configured one."`
}

// Run is the daemon.
func (c *runCmd) Run(ctx context.Context, env *environment) (err error) {
	hangups := catchHangups()
	plan := daemon.Plan{Since: c.Since.since(), Selection: c.farmSelection()}
	plan.PassDelay = c.PassDelay
	plan.WikiDelay = c.WikiDelay
	if isNegative(c.PassDelay) || isNegative(c.WikiDelay) {
		return errors.New("a delay cannot be negative")
	}
	opts, err := env.daemonOptions()
	if err != nil {
		return err
	}
	d, err := daemon.Open(ctx, opts)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	if c.Once {
		return d.RunOnce(ctx, plan)
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	plan.Reloads = env.reloads(ctx, hangups)
	plan.Started = func(string, string) { go reportToSystemd(ctx, func() { d.Statuses() }) }
	err = d.Run(ctx, plan)
	if ctx.Err() == nil {
		return err
	}
	env.log.Info("stopping")
	return nil
}

func isNegative(delay *time.Duration) bool { return delay != nil && *delay < 0 }
