package wikis

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/state"
)

// Steer gives a wiki [fsm.Pause], [fsm.Resume] or [fsm.Resync]. It changes only the record, so it needs no server.
func (s *Set) Steer(ctx context.Context, key state.Key, kind fsm.Kind, force bool) error {
	var failure error
	err := s.Supervisor.Borrow(ctx, actorName(key), func() {
		worker := syncer.New(syncer.Options{Key: key, Store: s.Store})
		if kind == fsm.Resync {
			failure = s.resync(worker, force, "an operator asked for a resync")
		} else {
			failure = s.apply(worker, fsm.Event{Kind: kind})
		}
	})
	return cmp.Or(err, failure)
}

// apply gives an event to a wiki that has been borrowed.
func (s *Set) apply(worker *syncer.Syncer, event fsm.Event) error {
	spec := actors.Spec{
		Name:      actorName(worker.Key),
		Log:       s.logFor(worker.Key),
		NewWorker: func() actors.Worker { return worker },
	}
	_, err := actors.Apply(spec, event)
	return err
}

// logFor returns the log for what a command does to a wiki. The command reports its own outcome,
// so there is one only where it interrupts the story of a supervised wiki.
func (s *Set) logFor(key state.Key) *slog.Logger {
	if s.isSupervised(key) {
		return s.Log
	}
	return nil
}

func (s *Set) resync(worker *syncer.Syncer, force bool, why string) error {
	if err := s.refuseIfHeld(worker.Key, force); err != nil {
		return err
	}
	worker.RequestResync(force)
	return s.apply(worker, fsm.Event{Kind: fsm.Resync, Force: force, Message: why})
}

func (s *Set) refuseIfHeld(key state.Key, force bool) error {
	if saved, _ := s.Store.Wiki(key); saved.Record.Held() && !force {
		return fmt.Errorf("%s is held: %s", key.Wiki, saved.Record.Condition.Message)
	}
	return nil
}
