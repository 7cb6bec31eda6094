package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/state"
)

// steer pauses, resumes or resyncs. For a graph it changes only the record, so it needs no server.
func (d *Daemon) steer(ctx context.Context, r Request) (Response, error) {
	keys, err := d.keysFor(r)
	if err != nil {
		return Response{}, err
	}
	for _, key := range keys {
		var failure error
		err := d.supervisor.Borrow(ctx, seatOf(key), func() {
			switch worker := syncer.New(syncer.Options{Key: key, Store: d.store}); r.Command {
			case Pause:
				failure = d.apply(worker, fsm.Event{Kind: fsm.Pause})
			case Resume:
				failure = d.apply(worker, fsm.Event{Kind: fsm.Resume})
			default:
				failure = d.resync(worker, r.Force, "an operator asked for a resync")
			}
		})
		if err := cmp.Or(err, failure); err != nil {
			return Response{}, err
		}
	}
	for _, a := range d.actorsFor(r) {
		switch err := a.Steer(ctx, a.name, r.Command); {
		case errors.Is(err, errors.ErrUnsupported) && len(keys) > 0:
			r.WithActors = false
		case errors.Is(err, errors.ErrUnsupported):
			return Response{}, fmt.Errorf("%s is only a %s, and %s does not apply to those", a.name, a.Kind(), r.Command)
		case err != nil:
			return Response{}, fmt.Errorf("cannot %s %s: %w", r.Command, a, err)
		}
	}
	return d.status(ctx, r)
}

// apply gives an event to a wiki that has been borrowed.
func (d *Daemon) apply(worker *syncer.Syncer, event fsm.Event) error {
	_, err := actors.Apply(actors.Spec{Name: seatOf(worker.Key), Log: d.logFor(worker.Key), NewWorker: func() actors.Worker { return worker }}, event)
	return err
}

// logFor returns the log for what a command does to a wiki. The command reports its own outcome,
// so there is one only where it interrupts the story of a supervised wiki.
func (d *Daemon) logFor(key state.Key) *slog.Logger {
	if d.isSupervised(key) {
		return d.Log
	}
	return nil
}

func (d *Daemon) resync(worker *syncer.Syncer, force bool, why string) error {
	if err := d.refuseIfHeld(worker.Key, force); err != nil {
		return err
	}
	worker.RequestResync(force)
	return d.apply(worker, fsm.Event{Kind: fsm.Resync, Force: force, Message: why})
}

func (d *Daemon) refuseIfHeld(key state.Key, force bool) error {
	if saved, _ := d.store.Wiki(key); saved.Record.Held() && !force {
		return fmt.Errorf("%s is held: %s", key.Wiki, saved.Record.Condition.Message)
	}
	return nil
}
