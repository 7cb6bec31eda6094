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
	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
)

const (
	// popWait is how long one pop waits for work.
	popWait = 30 * time.Second
	// drainWait is how often a worker that is to end with the work asks whether any is left.
	drainWait = 200 * time.Millisecond
	// stopGrace is how long a report may take after the worker was told to stop.
	stopGrace = 5 * time.Second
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
	jobs, ctx := errgroup.WithContext(ctx)
	jobs.Go(func() error { return w.startJobs(ctx, jobs) })
	return jobs.Wait()
}

// startJobs pops as many resources as there are free slots, and starts a job for each, until the run is over.
func (w *Worker) startJobs(ctx context.Context, jobs *errgroup.Group) error {
	slots := semaphore.NewWeighted(int64(w.Jobs))
	for {
		// Only this loop takes slots, so those counted here stay free.
		free := countFree(ctx, slots)
		if free == 0 {
			return nil
		}
		leased, drained, err := w.pop(ctx, free)
		for _, resource := range leased {
			// Even after ctx has ended, the job must start, to give the lease back.
			_ = slots.Acquire(context.WithoutCancel(ctx), 1)
			jobs.Go(func() error {
				defer slots.Release(1)
				return w.handle(ctx, resource)
			})
		}
		if drained || ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// countFree waits for a free slot, and returns how many are free then. It returns 0 if ctx has ended.
func countFree(ctx context.Context, slots *semaphore.Weighted) int {
	if err := slots.Acquire(ctx, 1); err != nil {
		return 0
	}
	count := 1
	for slots.TryAcquire(1) {
		count++
	}
	slots.Release(int64(count))
	return count
}

// pop asks for a resource for each free slot. It also reports whether a run with Once is over.
func (w *Worker) pop(ctx context.Context, free int) (leased []deps.Leased, drained bool, err error) {
	err = api.Persist(ctx, w.Log, func() error {
		wait, err := w.waitForPop(ctx, free == w.Jobs)
		if err != nil {
			return err
		}
		leased, err = w.Client.Pop(ctx, free, w.Lease, wait)
		if err != nil {
			return err
		}
		drained = wait == 0 && len(leased) == 0
		return nil
	})
	return leased, drained, err
}

// waitForPop returns how long the next pop is to wait. That is 0 if the run has Once, and no more work can come.
// It must be asked before the pop, for what is pending now may be marked just after it.
func (w *Worker) waitForPop(ctx context.Context, idle bool) (time.Duration, error) {
	if !w.Once {
		return popWait, nil
	}
	stats, err := w.Client.Stats(ctx)
	if err != nil {
		return 0, err
	}
	if idle && stats.Pending == 0 && len(stats.ShardsAway) == 0 {
		return 0, nil
	}
	return drainWait, nil
}

// handle rebuilds a resource and tells the service. It returns an error only if the worker cannot go on.
func (w *Worker) handle(ctx context.Context, resource deps.Leased) error {
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go w.keepLease(running, resource, stop)
	update, failure := w.rebuild(running, resource)

	reporting, cancel := outlive(ctx, stopGrace)
	defer cancel()
	if failure == nil {
		failure = w.report(reporting, update)
	}
	if failure == nil {
		w.Rebuilt.Add(1)
		return nil
	}
	// A command that ended because the worker was stopped has not failed, and costs the resource no attempt.
	reason := ""
	if ctx.Err() == nil {
		reason = failure.Error()
		w.Failed.Add(1)
		w.Log.Warn("the rebuild failed", "url", resource.URL, "attempt", resource.Attempts, "error", reason)
	}
	err := api.Persist(reporting, w.Log, func() error {
		return w.Client.Release(reporting, resource.URL, resource.Lease, reason)
	})
	if errors.Is(err, deps.ErrNoLease) || ctx.Err() != nil {
		return nil
	}
	return err
}

// outlive returns a context that ends some time after ctx does.
func outlive(ctx context.Context, extra time.Duration) (context.Context, context.CancelFunc) {
	longer, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stopWatching := context.AfterFunc(ctx, func() { time.AfterFunc(extra, cancel) })
	return longer, func() {
		stopWatching()
		cancel()
	}
}

func (w *Worker) report(ctx context.Context, update deps.Update) error {
	var results []deps.Result
	err := api.Persist(ctx, w.Log, func() (err error) {
		results, err = w.Client.Update(ctx, []deps.Update{update})
		return err
	})
	if err != nil {
		return err
	}
	result := results[0]
	if result.Status == deps.Cycle {
		return fmt.Errorf("%s: %q", result.Error, result.Cycle)
	}
	if result.Error != "" {
		return errors.New(result.Error)
	}
	return nil
}

// keepLease extends the lease until ctx ends. It stops the command if the resource has gone to another worker.
func (w *Worker) keepLease(ctx context.Context, resource deps.Leased, stop context.CancelCauseFunc) {
	ticker := time.NewTicker(w.Lease / 3)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			_, err := w.Client.Extend(ctx, resource.URL, resource.Lease, w.Lease)
			if errors.Is(err, deps.ErrNoLease) {
				stop(err)
			}
		}
	}
}
