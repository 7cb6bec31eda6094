package actors

import (
	"context"
	"runtime/debug"
	"time"

	"github.com/wikisync/wikisync/fsm"
)

// Trouble is the error of a wiki that cannot go on.
type Trouble struct {
	fsm.Condition
}

func (t *Trouble) Error() string { return t.Message }

// Apply gives one event to a wiki whose actor is not running, and returns the saved record.
func Apply(spec Spec, event fsm.Event) (fsm.Record, error) {
	m, err := load(spec)
	if err == nil {
		_, err = m.apply(event)
	}
	return m.record, err
}

// Drive works on a wiki whose actor is not running, from the event first up to an event of the
// kind last. It retries nothing: a failure, a hold or a panic ends it with a [*Trouble].
// A pause does not stop it, since it runs on an operator's word too.
func Drive(ctx context.Context, spec Spec, first fsm.Event, last fsm.Kind) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = &Trouble{recordCrash(spec, crash{cause, debug.Stack()})}
		}
	}()
	m, err := load(spec)
	if err != nil {
		return err
	}
	for event := first; ; {
		run, err := m.apply(event)
		switch {
		case err != nil:
			return err
		case event.Kind == fsm.Failed || m.record.Held():
			return &Trouble{*m.record.Condition}
		case event.Kind == last:
			return nil
		case run == nil:
			run = &fsm.Run{After: event.After}
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(run.After):
		}
		if event = m.worker.Do(ctx, m.record.State); ctx.Err() != nil {
			return ctx.Err()
		}
	}
}
