package main

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/demo"
)

type demoCmd struct {
	Duration time.Duration `placeholder:"TIME" help:"Stop after this long (default: at Ctrl-C)."`
}

// Run runs the demo.
func (c *demoCmd) Run(ctx context.Context, env *environment) error {
	opts, err := env.daemonOptions()
	if err != nil {
		return err
	}
	if c.Duration > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, c.Duration)
		defer cancel()
	}
	err = demo.Run(ctx, opts, env.stdout)
	if ctx.Err() != nil {
		return nil // that is how the demo is meant to end
	}
	return err
}
