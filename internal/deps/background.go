package deps

import (
	"context"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// idlePoll is how soon an engine notices what other engines, or the clock, have made due.
	idlePoll = 500 * time.Millisecond
	// warningInterval is how often a lasting failure is logged.
	warningInterval = time.Minute
	// tasksAtOnce and marksAtOnce bound a step, and so its memory and the wait of others.
	tasksAtOnce = 64
	marksAtOnce = 2048
)

// Run does the background's work until ctx ends. A long search for a cycle does not hold up the marking.
func (e *Engine) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { e.loop(ctx, "marking", &e.taskDue, e.Step) })
	loops.Go(func() { e.loop(ctx, "sweep", &e.reorderDue, e.Sweep) })
	loops.Wait()
}

// loop repeats a step until ctx ends. When the step finds nothing to do, it waits for the signal or the next poll.
func (e *Engine) loop(ctx context.Context, name string, wake *signal, step func(context.Context) (bool, error)) {
	var lastWarning time.Time
	for {
		woken := wake.wait()
		worked, err := step(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && time.Since(lastWarning) > warningInterval:
			lastWarning = time.Now()
			e.opts.Log.Warn("background work is held up; nothing is lost", "work", name, "error", err)
		case err == nil && !lastWarning.IsZero():
			lastWarning = time.Time{}
			e.opts.Log.Info("background work goes on", "work", name)
		}
		if worked {
			continue
		}
		select {
		case <-ctx.Done():
		case <-woken:
		case <-time.After(idlePoll):
		}
	}
}

// Step does a bounded piece of the tasks that are due, and ends the leases that have run out.
// It reports whether it found anything to do.
func (e *Engine) Step(ctx context.Context) (worked bool, err error) {
	err = e.use(ctx, func(op *operation) error {
		expired := op.expire(op.allShards())
		jobs := op.takeTasks(store.TaskQueue, tasksAtOnce)
		worked = expired || len(jobs) > 0
		op.check(jobs)
		op.scanNextPart(jobs)
		op.saveProgress(jobs)
		return op.err()
	})
	return worked, err
}
