package dispatch

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/lock"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	firstBackoff = 250 * time.Millisecond
	// lockTimeout is how long a single run waits for a lock, as dispatchChanges.php does.
	lockTimeout = 5 * time.Second
	// lockPollInterval is how often, at least, a single run asks for that lock.
	lockPollInterval = 250 * time.Millisecond
)

var errInactive = errors.New("it is paused or disabled")

// worker does the work of a client's actor, from one start of the actor to the next.
type worker struct {
	*Dispatcher
	*clientWiki
	// once makes it give up on a client that it would otherwise wait for.
	once bool

	// cursor is what the repo held at the time cursorAt, which is zero if there is no telling.
	cursor   repo.Cursor
	cursorAt time.Time
	// remaining is what is left of the cursor's pending batch, if this worker has it in memory.
	remaining []*change.Change

	// logPosition is nil until it has been loaded. hideRefusedAt is when the client last denied a hiding.
	logPosition   *repo.LogPosition
	hideRefusedAt time.Time
	// savedNamespaces is how many of the client's unknown namespaces the repo has been told.
	savedNamespaces int

	// waitingSince is zero unless the last passes found the client locked, paused or disabled.
	waitingSince time.Time
	// backingOff is the trouble for which the actor backs off, or nil.
	backingOff *fsm.Condition
}

func (d *Dispatcher) spec(c *clientWiki, once bool) actors.Spec {
	return actors.Spec{
		Name:      c.actorName(),
		Log:       slog.New(warningsOnly{d.opts.Log.Handler()}),
		Backoff:   fsm.Backoff{Base: firstBackoff, Cap: d.settings.MaxBackoff},
		NewWorker: func() actors.Worker { return &worker{Dispatcher: d, clientWiki: c, once: once} },
	}
}

// warningsOnly spares the log a line for each of hundreds of clients at every start.
type warningsOnly struct{ slog.Handler }

func (h warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && h.Handler.Enabled(ctx, level)
}

func (h warningsOnly) WithAttrs(attrs []slog.Attr) slog.Handler {
	return warningsOnly{h.Handler.WithAttrs(attrs)}
}

// Load implements [actors.Worker].
func (w *worker) Load() (fsm.Record, error) { return *w.record.Load(), nil }

// Save implements [actors.Worker]. The position has been saved by then, under the lock.
func (w *worker) Save(record fsm.Record, notes []fsm.Note) error {
	wasBackingOff := w.backingOff != nil
	w.backingOff = record.Condition
	if !w.waitingSince.IsZero() {
		// The state machine takes any event but a failure for a recovery, and a wait is none.
		return nil
	}
	before := w.record.Swap(&record)
	notes = slices.DeleteFunc(slices.Clone(notes), fsm.Note.Routine)
	if before.Condition != nil && record.Condition == nil {
		message := "recovered from: " + before.Condition.Reason
		w.opts.Log.Info(message, "wiki", w.actorName())
		if !wasBackingOff {
			// The state machine's own note came during a wait, and was dropped above.
			note := fsm.Note{At: time.Now().UTC(), From: before.State, To: before.State, Message: message}
			notes = append(notes, note)
		}
	}
	if len(notes) > 0 || record.Condition != before.Condition {
		w.history.add(w.site, record.Condition, notes)
	}
	return nil
}

// Do implements [actors.Worker]. It makes one pass.
func (w *worker) Do(ctx context.Context, state fsm.State) fsm.Event {
	began := time.Now()
	more, err := w.pass(ctx)
	if errors.Is(err, errInactive) || isContention(err) {
		if w.waitingSince.IsZero() {
			w.waitingSince = began
		}
		return w.waitEvent(state, err)
	}
	w.waitingSince = time.Time{}
	switch {
	case err != nil:
		return fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
	case more:
		return moreToDo(state, 0)
	default:
		return fsm.Event{Kind: fsm.CaughtUp, After: w.untilTick()}
	}
}

// waitEvent says when to look again at a client that is locked, paused or disabled.
func (w *worker) waitEvent(state fsm.State, cause error) fsm.Event {
	locked := isContention(cause)
	switch {
	case w.once && locked && time.Since(w.waitingSince) <= w.lockTimeout():
		return moreToDo(state, min(w.untilTick(), lockPollInterval))
	case w.once:
		w.opts.Log.Info("passed over", "wiki", w.actorName(), "why", cause)
		return fsm.Event{Kind: fsm.CaughtUp}
	case locked && w.backingOff != nil:
		// Any other event would end the back-off, and instances that fail on the same client often meet at its lock.
		return fsm.Event{Kind: fsm.Failed, Reason: w.backingOff.Reason, Message: w.backingOff.Message}
	default:
		return fsm.Event{Kind: fsm.CaughtUp, After: w.untilTick()}
	}
}

// moreToDo returns the event that asks for another pass, which depends on the state.
func moreToDo(state fsm.State, after time.Duration) fsm.Event {
	if state == fsm.Synced {
		return fsm.Event{Kind: fsm.UpdateNeeded, After: after}
	}
	return fsm.Event{Kind: fsm.Progressed, After: after}
}

// untilTick makes the clients that are up to date wake together, and so share their statements.
func (d *Dispatcher) untilTick() time.Duration {
	return d.settings.Interval - time.Since(d.began)%d.settings.Interval
}

// lockTimeout outlasts the Redis locks of an instance that was killed. Its MySQL locks end with it.
func (d *Dispatcher) lockTimeout() time.Duration {
	if d.settings.Locks == options.LocksRedis {
		return lock.Lifetime + lockTimeout
	}
	return lockTimeout
}
