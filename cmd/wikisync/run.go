package main

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/internal/daemon"
	"github.com/wikisync/wikisync/internal/daemon/farm"
)

// selection is the arguments that say which wikis are meant.
type selection struct {
	Wikis     []string `arg:"" optional:"" name:"wiki" help:"The wikis (default: the configured ones)."`
	WikiList  string   `placeholder:"FILE" help:"Also the wikis in this file, one a line, or a .dblist."`
	WikisFrom *string  `placeholder:"PLACE" enum:"graphs,databases,meta" help:"Also the wikis that a server knows of: ${enum}."`
	settingsFlags
	CreateGraph bool `help:"The daemon creates the graphs that do not exist."`
}

// isEmpty reports whether the configured wikis are meant.
func (s selection) isEmpty() bool {
	return len(s.Wikis) == 0 && s.WikiList == "" && s.WikisFrom == nil && s.LocalSettings == ""
}

func (s selection) ofFarm() farm.Selection {
	sel := farm.Selection{Names: s.Wikis, ListFile: s.WikiList, LocalSettings: s.LocalSettings, PHP: s.PHP, CreateGraphs: s.CreateGraph}
	if s.WikisFrom != nil {
		sel.From = *s.WikisFrom
	}
	return sel
}

type runCmd struct {
	selection
	Since     moment         `placeholder:"TIME" help:"Start each wiki's first pass at this time, not at its stored cursor."`
	Once      bool           `help:"Bring each wiki up to date, then exit."`
	PassDelay *time.Duration `placeholder:"TIME" help:"Rest between two passes over a wiki, in place of the configured one."`
	WikiDelay *time.Duration `placeholder:"TIME" help:"Time between the passes of two wikis, in place of the configured one."`
}

// Run is the daemon.
func (c *runCmd) Run(ctx context.Context, env *environment) (err error) {
	hangups := catchHangups()
	plan := daemon.Plan{Since: c.Since.since(), Selection: c.ofFarm()}
	plan.PassDelay, plan.WikiDelay = c.PassDelay, c.WikiDelay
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
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	plan.Reloads = env.reloads(ctx, hangups)
	plan.Started = func(string, string) { go reportToSystemd(ctx, func() { d.Statuses() }) }
	if err := d.Run(ctx, plan); ctx.Err() == nil {
		return err
	}
	env.log.Info("stopping")
	return nil
}
