package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/deps/work"
)

// depsWorkCmd rebuilds dirty resources.
type depsWorkCmd struct {
	depsService
	Jobs    int           `default:"1" placeholder:"N" help:"Commands at one time (default: ${default})."`
	Lease   time.Duration `default:"1m" placeholder:"TIME" help:"How soon a resource returns if this worker dies (default: ${default})."`
	Timeout time.Duration `placeholder:"TIME" help:"Stop a command after this long, as a failure (default: never)."`
	Once    bool          `help:"End when nothing is left to pop."`
	Report  bool          `help:"Read the command's output as JSON with hash and dependencies."`
	Command []string      `arg:"" help:"After --, the command. It gets the URL as its last argument."`
}

// Run works until ctx ends, or the work does.
func (c *depsWorkCmd) Run(ctx context.Context, env *environment) error {
	switch {
	case c.Jobs < 1 || c.Jobs > deps.MaxPage:
		return fmt.Errorf("--jobs must be from 1 to %d", deps.MaxPage)
	case c.Lease < time.Second || c.Lease > deps.MaxLease:
		return errors.New("--lease must be from 1s to 24h")
	case c.Timeout < 0:
		return errors.New("--timeout must not be negative")
	}
	return c.with(func(client *api.Client) error {
		worker := &work.Worker{
			Client:  client,
			Command: c.Command,
			Jobs:    c.Jobs,
			Lease:   c.Lease,
			Timeout: c.Timeout,
			Once:    c.Once,
			Report:  c.Report,
			Stdout:  env.stdout,
			Stderr:  env.stderr,
			Log:     env.log,
		}
		if err := worker.Run(ctx); err != nil {
			return err
		}
		failed := worker.Failed.Load()
		env.log.Info("the worker has ended", "rebuilt", worker.Rebuilt.Load(), "failed", failed)
		if c.Once && failed > 0 {
			return fmt.Errorf("%d rebuilds failed; `wikisync deps show URL` says how each stands", failed)
		}
		return nil
	})
}
