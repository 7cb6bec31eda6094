package push

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
)

// defaultBudget is about the most bytes in a push, until a subscriber says that it takes fewer.
const defaultBudget = 4 << 20

// worker is the [actors.Worker] of a subscriber. In Synced it looks for changes, and in Updating
// it delivers them. A save comes between choosing a push's changes and sending it.
type worker struct {
	sender     *Sender
	subscriber *subscriber
	progress
	// pending is the push under way. After a restart it is made anew from Next.
	pending *preparedPush
	// budget is about the most bytes in a push.
	budget  int
	hidings hidingQueue
	// api is nil unless the subscriber is a wiki's API.
	api *purge.API
	// note goes into the history with the next success.
	note string
}

// Load implements [actors.Worker].
func (w *worker) Load() (fsm.Record, error) {
	saved := w.subscriber.record()
	w.progress = saved.Progress
	w.budget = defaultBudget
	return saved.Record, nil
}

// Save implements [actors.Worker].
func (w *worker) Save(state fsm.Record, notes []fsm.Note) error {
	w.subscriber.update(func(r *record) {
		r.Record = state
		r.Progress = w.progress
		r.addToHistory(notes)
	})
	return nil
}

// Do implements [actors.Worker]. It makes at most one attempt to deliver, and chooses at most one push.
func (w *worker) Do(ctx context.Context, state fsm.State) fsm.Event {
	if wait := time.Until(w.NotBefore); wait > 0 && state == fsm.Updating {
		return w.keepWaiting(wait)
	}
	busy, err := w.step(ctx, state)
	if err != nil {
		return w.failure(err)
	}
	event := fsm.Event{Message: w.note}
	w.note = ""
	switch {
	case !busy && state != fsm.Unknown:
		event.Kind = fsm.CaughtUp
		event.After = untilNextPoll()
	case state == fsm.Updating:
		event.Kind = fsm.Progressed
	default:
		event.Kind = fsm.UpdateNeeded
	}
	return event
}

// failure returns the event for an error, and notes any wait that the subscriber has asked for.
func (w *worker) failure(err error) fsm.Event {
	event := fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
	if wait, ok := errors.AsType[*outbound.Wait](err); ok {
		w.NotBefore = time.Now().Add(wait.For).UTC()
		event.RetryAfter = wait.For
	}
	return event
}

// keepWaiting hands the rest of a wait to an actor that has started in the middle of it.
// It repeats the failure, since any other event would end the condition.
func (w *worker) keepWaiting(wait time.Duration) fsm.Event {
	condition := w.subscriber.record().Condition
	if condition == nil {
		return fsm.Event{Kind: fsm.Progressed, After: wait}
	}
	return fsm.Event{Kind: fsm.Failed, Reason: condition.Reason, Message: condition.Message, RetryAfter: wait}
}

// untilNextPoll has all subscribers look at the same moments, so that they find the same changes and share a body.
func untilNextPoll() time.Duration {
	lastPoll := time.Now().Truncate(feed.PollInterval)
	return time.Until(lastPoll.Add(feed.PollInterval))
}

// step reports whether more work is waiting.
func (w *worker) step(ctx context.Context, state fsm.State) (busy bool, _ error) {
	if w.Next == nil {
		return w.choose(ctx)
	}
	if state != fsm.Updating {
		return true, nil
	}
	if w.subscriber.record().ended() {
		return false, nil
	}
	if w.pending != nil {
		if err := w.renewPending(ctx); err != nil {
			return false, err
		}
	}
	if w.pending == nil {
		if err := w.restorePending(ctx); err != nil {
			return false, err
		}
		if w.pending == nil {
			return true, nil // the changes must be chosen anew
		}
	}
	w.pending.attempted = true
	taken, err := w.deliver(ctx)
	if err != nil {
		return false, err
	}
	if !taken {
		return true, nil
	}
	sent := w.pending
	w.pending = nil
	w.advance(sent.changes, len(sent.body))
	w.noteHidingsTaken(sent.hidings)
	if !sent.more {
		return false, nil
	}
	return w.choose(ctx)
}
