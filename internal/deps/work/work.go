// Package work pops dirty resources, runs a command for each, and reports back.
package work

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os/exec"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
)

const (
	popWait = 30 * time.Second
	// drainWait is how often a worker that is to end with the work asks whether any is left.
	drainWait = 200 * time.Millisecond
	// lastWords is how long a report may take after the worker was told to stop.
	lastWords = 5 * time.Second
)

// Worker says what to run, and how.
type Worker struct {
	Client *api.Client
	// Command gets the URL as one more argument.
	Command []string
	Jobs    int
	// Lease is extended while the command runs. Timeout is 0 for none.
	Lease, Timeout time.Duration
	// Once ends the run when nothing is left but what has failed, or what others hold.
	Once bool
	// Report reads the command's output as the resource's hash and dependencies.
	Report bool
	// Stdout and Stderr get the commands' output, side by side.
	Stdout, Stderr io.Writer
	Log            *slog.Logger

	// Rebuilt and Failed count the runs of the command.
	Rebuilt, Failed atomic.Int64
}

// Run works until ctx ends, and then gives its leases back.
func (w *Worker) Run(ctx context.Context) error {
	if _, err := exec.LookPath(w.Command[0]); err != nil {
		return fmt.Errorf("cannot run the command: %w", err)
	}
	// A wrong address or token is told at once. From here on, an outage is waited out.
	if _, err := w.Client.Stats(ctx); err != nil {
		return err
	}
	busy := make(chan struct{}, w.Jobs)
	jobs, ctx := errgroup.WithContext(ctx)
	jobs.Go(func() error {
		for ctx.Err() == nil {
			// Wait for a free place. Only this loop fills them, so those counted here stay free.
			busy <- struct{}{}
			<-busy
			idle := w.Jobs - len(busy)
			leased, last, err := w.pop(ctx, idle, idle == w.Jobs)
			for _, resource := range leased {
				busy <- struct{}{}
				jobs.Go(func() error {
					defer func() { <-busy }()
					return w.handle(ctx, resource)
				})
			}
			if last || err != nil && ctx.Err() == nil {
				return err
			}
		}
		return nil
	})
	return jobs.Wait()
}

// pop also reports whether the run is over.
func (w *Worker) pop(ctx context.Context, n int, idle bool) (leased []deps.Leased, last bool, err error) {
	err = api.Persist(ctx, w.Log, func() error {
		wait := popWait
		if w.Once {
			// Before the pop: what is pending now may be marked just after it.
			stats, err := w.Client.Stats(ctx)
			if err != nil {
				return err
			}
			if wait, last = drainWait, idle && stats.Pending == 0 && len(stats.ShardsAway) == 0; last {
				wait = 0
			}
		}
		leased, err = w.Client.Pop(ctx, n, w.Lease, wait)
		return err
	})
	return leased, last && len(leased) == 0, err
}

// handle returns an error only if the worker cannot go on.
func (w *Worker) handle(ctx context.Context, r deps.Leased) error {
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go w.keepLease(running, r, stop)
	update, failure := w.rebuild(running, r)

	reporting, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(lastWords, cancel) })()
	if failure == nil {
		if failure = w.report(reporting, update); failure == nil {
			w.Rebuilt.Add(1)
			return nil
		}
	}
	reason := ""
	if ctx.Err() == nil {
		reason = failure.Error()
		w.Failed.Add(1)
		w.Log.Warn("the rebuild failed", "url", r.URL, "attempt", r.Attempts, "error", reason)
	}
	err := api.Persist(reporting, w.Log, func() error { return w.Client.Release(reporting, r.URL, r.Lease, reason) })
	if errors.Is(err, deps.ErrNoLease) || ctx.Err() != nil {
		return nil
	}
	return err
}

func (w *Worker) report(ctx context.Context, update deps.Update) error {
	var results []deps.Result
	err := api.Persist(ctx, w.Log, func() (err error) {
		results, err = w.Client.Update(ctx, []deps.Update{update})
		return err
	})
	switch {
	case err != nil:
		return err
	case results[0].Status == deps.Cycle:
		return fmt.Errorf("%s: %q", results[0].Error, results[0].Cycle)
	case results[0].Error != "":
		return errors.New(results[0].Error)
	}
	return nil
}

// keepLease stops the command if the resource has gone to another worker.
func (w *Worker) keepLease(ctx context.Context, r deps.Leased, stop context.CancelCauseFunc) {
	ticker := time.NewTicker(w.Lease / 3)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if _, err := w.Client.Extend(ctx, r.URL, r.Lease, w.Lease); errors.Is(err, deps.ErrNoLease) {
				stop(err)
			}
		}
	}
}
