package daemon

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/catsync"
	"github.com/wikisync/wikisync/internal/state"
)

// steer pauses, resumes or resyncs. It changes only the record, so it needs no server.
func (d *Daemon) steer(ctx context.Context, r Request) (Response, error) {
	keys, err := d.keysFor(r)
	if err != nil {
		return Response{}, err
	}
	for _, key := range keys {
		var failure error
		err := d.supervisor.Borrow(ctx, seatOf(key), func() {
			switch syncer := catsync.New(catsync.Options{Key: key, Store: d.store}); r.Command {
			case Pause:
				failure = d.apply(syncer, fsm.Event{Kind: fsm.Pause})
			case Resume:
				failure = d.apply(syncer, fsm.Event{Kind: fsm.Resume})
			default:
				failure = d.resync(syncer, r.Force, "an operator asked for a resync")
			}
		})
		if err := cmp.Or(err, failure); err != nil {
			return Response{}, err
		}
	}
	return d.status(r)
}

// apply gives an event to a wiki that has been borrowed.
func (d *Daemon) apply(syncer *catsync.Syncer, event fsm.Event) error {
	_, err := actors.Apply(actors.Spec{Name: seatOf(syncer.Key), Log: d.logFor(syncer.Key), NewWorker: func() actors.Worker { return syncer }}, event)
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

func (d *Daemon) resync(syncer *catsync.Syncer, force bool, why string) error {
	if err := d.refuseIfHeld(syncer.Key, force); err != nil {
		return err
	}
	syncer.RequestResync(force)
	return d.apply(syncer, fsm.Event{Kind: fsm.Resync, Force: force, Message: why})
}

func (d *Daemon) refuseIfHeld(key state.Key, force bool) error {
	if saved, _ := d.store.Wiki(key); saved.Record.Held() && !force {
		return fmt.Errorf("%s is held: %s", key.Wiki, saved.Record.Condition.Message)
	}
	return nil
}
