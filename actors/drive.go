package actors

import (
	"context"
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
	if err != nil {
		return m.record, err
	}
	_, err = m.apply(event)
	return m.record, err
}

// Drive works on a wiki whose actor is not running, from the event first up to an event of the
// kind last. It retries nothing: a failure, a hold or a panic ends it with a [*Trouble].
// A pause does not stop it, since it runs at an operator's request too.
func Drive(ctx context.Context, spec Spec, first fsm.Event, last fsm.Kind) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = &Trouble{Condition: recordCrash(spec, newCrash(cause))}
		}
	}()
	m, err := load(spec)
	if err != nil {
		return err
	}
	event := first
	for {
		run, err := m.apply(event)
		switch {
		case err != nil:
			return err
		case event.Kind == fsm.Failed || m.record.Held():
			return &Trouble{Condition: *m.record.Condition}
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
		event = m.worker.Do(ctx, m.record.State)
		if ctx.Err() != nil {
			return ctx.Err()
		}
	}
}
