package main

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/farm"
)

type runCmd struct {
	Wikis         []string       `arg:"" optional:"" name:"wiki" help:"Wikis to sync (default: the configured ones)."`
	WikiList      string         `placeholder:"FILE" help:"Also sync the wikis in this file, one a line, or a .dblist."`
	WikisFrom     *string        `placeholder:"PLACE" enum:"graphs,databases,meta" help:"Also sync the wikis that a server knows of: ${enum}."`
	LocalSettings string         `placeholder:"FILE" help:"Sync the wiki of this LocalSettings.php."`
	CreateGraph   bool           `help:"Create the graphs that do not exist."`
	Since         moment         `placeholder:"TIME" help:"Start each wiki's first pass at this time, not at its stored cursor."`
	Once          bool           `help:"Bring each wiki up to date, then exit."`
	PassDelay     *time.Duration `placeholder:"TIME" help:"Rest between two passes over a wiki, in place of the configured one."`
	WikiDelay     *time.Duration `placeholder:"TIME" help:"Time between the passes of two wikis, in place of the configured one."`
}

// Run is the daemon.
func (c *runCmd) Run(ctx context.Context, env *environment) (err error) {
	plan := daemon.Plan{Since: c.Since.since(), Selection: farm.Selection{
		Names: c.Wikis, ListFile: c.WikiList, LocalSettings: c.LocalSettings,
		CreateGraphs: c.CreateGraph, PassDelay: c.PassDelay, WikiDelay: c.WikiDelay,
	}}
	if c.WikisFrom != nil {
		plan.From = *c.WikisFrom
	}
	if c.PassDelay != nil && *c.PassDelay < 0 || c.WikiDelay != nil && *c.WikiDelay < 0 {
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
	if err := d.Run(ctx, plan); ctx.Err() == nil {
		return err
	}
	env.log.Info("stopping")
	return nil
}
