package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/dispatch"
	"github.com/wikisync/wikisync/internal/wikibase/options"
)

type dispatchCmd struct {
	MaxTime timeLimit `placeholder:"SECONDS" help:"End after this time (default: when interrupted)."`
	Once    bool      `help:"End when nothing is left."`
	Retry   bool      `help:"Deliver the set-aside changes whose rows have been mended. Implies --once."`
}

// timeLimit is a number of seconds, or a duration with a unit. It is 0 if there is none.
type timeLimit time.Duration

// UnmarshalText reads the flag.
func (l *timeLimit) UnmarshalText(text []byte) error {
	spelled := string(text)
	if _, err := strconv.ParseFloat(spelled, 64); err == nil {
		spelled += "s"
	}
	limit, err := time.ParseDuration(spelled)
	if err != nil || limit <= 0 {
		return errors.New("use a number of seconds above 0, or a time such as 10m")
	}
	*l = timeLimit(limit)
	return nil
}

// withDispatcher leaves the state folder alone, so that any number of these commands can run beside the daemon.
func (env *environment) withDispatcher(use func(*dispatch.Dispatcher, options.Dispatch) error) error {
	if err := env.findConfiguration(); err != nil {
		return err
	}
	opts, err := env.daemonOptions()
	if err != nil {
		return err
	}
	env.warnOf(opts.Config.ServiceNotes())
	var pool sqlwiki.Pool
	defer pool.Close()
	dispatcher, err := dispatch.New(services.DispatchOptions(opts.Config, &pool, env.log))
	if err != nil {
		return err
	}
	defer dispatcher.Close()
	return use(dispatcher, opts.Config.Wikibase)
}

// Run dispatches.
func (c *dispatchCmd) Run(ctx context.Context, env *environment) error {
	if c.MaxTime > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Duration(c.MaxTime))
		defer cancel()
	}
	return env.withDispatcher(func(d *dispatch.Dispatcher, settings options.Dispatch) error {
		if len(settings.Clients) == 0 {
			return errors.New("the repo has no clients; set [wikibase] clients")
		}
		err := d.Prepare(ctx)
		if errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("the database of the repo %s did not answer within --max-time", settings.Repo)
		}
		if err != nil {
			return err
		}
		err = c.dispatch(ctx, env, d)
		if errors.Is(err, context.DeadlineExceeded) {
			env.log.Warn("the time is up before every client was served; the next run goes on from here")
			err = nil
		}
		fmt.Fprintf(env.stdout, "%s delivered\n", countChanges(d.Delivered()))
		return err
	})
}

func (c *dispatchCmd) dispatch(ctx context.Context, env *environment, d *dispatch.Dispatcher) error {
	if c.Retry {
		retried, broken, err := d.Retry(ctx)
		if err != nil {
			return err
		}
		fmt.Fprintf(env.stdout, "%s retried, %d still set aside\n", countChanges(int64(retried)), broken)
	}
	if c.Once || c.Retry {
		return d.Once(ctx)
	}
	supervisor := actors.NewSupervisor()
	defer supervisor.Stop()
	d.Start(supervisor)
	<-ctx.Done()
	return nil
}
