package push

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
)

const (
	firstBackoff = 250 * time.Millisecond
	// cleanupInterval is how often ended subscriptions and old JSON are dropped.
	cleanupInterval = time.Second
	// backlogInterval is how often the backlogs are counted for status.
	backlogInterval = 2 * time.Second
	// maxOnceWait is the longest Retry-After that Once waits for.
	maxOnceWait = 3 * time.Second
)

// actorName is what the supervisor, the log and the repo's holds call a subscriber.
func actorName(subscriber string) string { return Kind + ":" + subscriber }

func (s *Sender) spec(sub *subscriber) actors.Spec {
	return actors.Spec{
		Name:    actorName(sub.Name),
		Backoff: fsm.Backoff{Base: firstBackoff, Cap: s.MaxBackoff},
		Log:     s.Log,
		NewWorker: func() actors.Worker {
			w := &worker{sender: s, subscriber: sub}
			if sub.User != "" {
				w.api = purge.New(sub.Subscriber, s.wikis[sub.Name], s.UserAgent)
			}
			return w
		},
	}
}

// Start gives the subscribers to the supervisor. It reads their records anew, since another
// sender may have had them until now.
func (s *Sender) Start(ctx context.Context) error {
	s.changeMu.Lock()
	defer s.changeMu.Unlock()
	if s.setupErr != nil {
		return s.setupErr
	}
	if err := s.load(); err != nil {
		return err
	}
	// The first holds come before anything in this process can prune. A failure is logged when it repeats.
	ctx, cancel := context.WithTimeout(ctx, repoTimeout)
	defer cancel()
	_ = s.renewHolds(ctx)

	s.running = true
	for _, sub := range s.list() {
		s.Supervisor.Supervise(s.spec(sub))
	}
	s.startHolding()
	s.every(backlogInterval, func() { s.countBacklogs(s.ctx) })
	s.every(cleanupInterval, func() {
		s.dropEnded()
		s.events.expire()
		s.bodies.expire()
	})
	return nil
}

// every repeats a task in the background until Close.
func (s *Sender) every(interval time.Duration, task func()) {
	s.tasks.Go(func() {
		for parallel.Sleep(s.ctx, interval) == nil {
			task()
		}
	})
}

// Once delivers until nothing is left, in place of Start. It passes over the subscribers that are
// paused or have asked for a long wait.
func (s *Sender) Once(ctx context.Context) error {
	if s.setupErr != nil {
		return s.setupErr
	}
	_ = s.renewHolds(ctx) // the call below reports any trouble

	subscribers := s.list()
	failures := make([]error, len(subscribers))
	var delivering sync.WaitGroup
	for i, sub := range subscribers {
		saved := sub.record()
		if saved.Paused() || time.Until(saved.Progress.NotBefore) > maxOnceWait {
			s.Log.Info("paused or asked to wait, so passed over", "wiki", actorName(sub.Name))
			continue
		}
		delivering.Go(func() { failures[i] = s.catchUp(ctx, sub) })
	}
	delivering.Wait()

	s.dropEnded()
	if err := s.renewHolds(ctx); err != nil && ctx.Err() == nil {
		s.Log.Warn("cannot hold back pruning", "error", err)
	}
	return errors.Join(failures...)
}

// catchUp delivers to one subscriber until nothing is left. The trouble of a WebSub subscriber is
// not the operator's, so it does not count as a failure.
func (s *Sender) catchUp(ctx context.Context, sub *subscriber) error {
	// Drive ends at a failure, so it cannot wait out a Retry-After.
	if err := parallel.Sleep(ctx, time.Until(sub.record().Progress.NotBefore)); err != nil {
		return err
	}
	var err error
	_ = s.Supervisor.Borrow(ctx, actorName(sub.Name), func() { // it fails only if ctx ends
		err = actors.Drive(ctx, s.spec(sub), fsm.Event{Kind: fsm.Started}, fsm.CaughtUp)
	})
	if err == nil || sub.isWebSub() {
		return nil
	}
	return fmt.Errorf("could not push to %s: %w", sub.Name, err)
}

// Steer gives a subscriber an operator's Pause, Resume or Resync. The last tells it to fetch
// everything anew. Each ends a wait that the subscriber has asked for.
func (s *Sender) Steer(ctx context.Context, name string, kind fsm.Kind) error {
	s.changeMu.Lock()
	defer s.changeMu.Unlock()
	if s.setupErr != nil {
		return s.setupErr
	}
	sub := s.named(name)
	if sub == nil {
		return fmt.Errorf("there is no subscriber %s", name)
	}
	var applyErr error
	err := s.Supervisor.Borrow(ctx, actorName(name), func() {
		sub.update(func(r *record) {
			r.Progress.NotBefore = time.Time{}
			if kind == fsm.Resync {
				r.Progress.abandon()
				r.Progress.Reset = true
			}
		})
		_, applyErr = actors.Apply(s.spec(sub), fsm.Event{Kind: kind, Message: "an operator asked for a resync"})
	})
	if err != nil {
		return err
	}
	return applyErr
}

// Close stops all work.
func (s *Sender) Close() {
	s.hub.Close()
	s.stop()
	s.tasks.Wait()
	s.changeMu.Lock()
	defer s.changeMu.Unlock()
	if s.running {
		for _, sub := range s.list() {
			s.Supervisor.Dismiss(actorName(sub.Name))
		}
	}
	s.running = false
	s.callbacks.Close()
}
