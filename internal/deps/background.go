package deps

import (
	"context"
	"sync"
	"time"
)

const (
	// idlePoll is how soon an engine notices what other engines, or the clock, have made due.
	idlePoll = 500 * time.Millisecond
	// complaintInterval is how often a lasting failure is logged.
	complaintInterval = time.Minute
)

// Run does the background's work until ctx ends. A long search for a cycle does not hold up the marking.
func (e *Engine) Run(ctx context.Context) {
	var loops sync.WaitGroup
	loops.Go(func() { e.loop(ctx, "marking", &e.tasked, e.Step) })
	loops.Go(func() { e.loop(ctx, "sweep", &e.disordered, e.Sweep) })
	loops.Wait()
}

func (e *Engine) loop(ctx context.Context, name string, wake *signal, step func(context.Context) (bool, error)) {
	var complained time.Time
	for {
		woken := wake.wait()
		worked, err := step(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && time.Since(complained) > complaintInterval:
			complained = time.Now()
			e.opts.Log.Warn("background work is held up; nothing is lost", "work", name, "error", err)
		case err == nil && !complained.IsZero():
			complained = time.Time{}
			e.opts.Log.Info("background work goes on", "work", name)
		}
		if !worked {
			select {
			case <-ctx.Done():
			case <-woken:
			case <-time.After(idlePoll):
			}
		}
	}
}
