package dispatch

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/lock"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	firstBackoff = 250 * time.Millisecond
	// lockPatience is how long a single run waits for a lock, as dispatchChanges.php does.
	lockPatience = 5 * time.Second
)

// errResting means that a client is paused or disabled.
var errResting = errors.New("it is paused or disabled")

// worker is one life of a client's actor.
type worker struct {
	*Dispatcher
	*member
	// once makes it give up on a client that it would otherwise wait for.
	once bool

	// cursor is what the repo held at the time known, which is zero if there is no telling.
	cursor repo.Cursor
	known  time.Time
	// left is what remains of the cursor's pending batch, if this worker has it in memory.
	left []*change.Change
}

func (d *Dispatcher) spec(m *member, once bool) actors.Spec {
	return actors.Spec{
		Name: m.seat(), Log: slog.New(warningsOnly{d.opts.Log.Handler()}), Backoff: fsm.Backoff{Base: firstBackoff, Cap: d.settings.MaxBackoff},
		NewWorker: func() actors.Worker { return &worker{Dispatcher: d, member: m, once: once} },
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
	before := w.record.Swap(&record)
	if before.Condition != nil && record.Condition == nil {
		w.opts.Log.Info("recovered from: "+before.Condition.Reason, "wiki", w.seat())
	}
	if notes = slices.DeleteFunc(slices.Clone(notes), fsm.Note.Routine); len(notes) > 0 || record.Condition != before.Condition {
		w.diary.add(w.site, record.Condition, notes)
	}
	return nil
}

// Do implements [actors.Worker]. It returns only with news of the client, so that waiting for a
// lock does not pass for a recovery.
func (w *worker) Do(ctx context.Context, state fsm.State) fsm.Event {
	for began := time.Now(); ; {
		more, err := w.pass(ctx)
		resting := errors.Is(err, errResting)
		switch {
		case err == nil && more && state == fsm.Synced:
			return fsm.Event{Kind: fsm.UpdateNeeded}
		case err == nil && more:
			return fsm.Event{Kind: fsm.Progressed}
		case err == nil:
			return fsm.Event{Kind: fsm.CaughtUp, After: w.untilBeat()}
		case w.once && (resting || isContention(err) && time.Since(began) > w.lockPatience()):
			w.opts.Log.Info("passed over", "wiki", w.seat(), "why", err)
			return fsm.Event{Kind: fsm.CaughtUp}
		case !resting && !isContention(err):
			return fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
		}
		if err := parallel.Sleep(ctx, w.untilRetry()); err != nil {
			return fsm.Event{Kind: fsm.Failed, Reason: trouble.Other, Message: err.Error()}
		}
	}
}

// untilBeat makes the clients that are up to date wake together, and so share their statements.
func (d *Dispatcher) untilBeat() time.Duration {
	return d.settings.Interval - time.Since(d.began)%d.settings.Interval
}

func (w *worker) untilRetry() time.Duration {
	if w.once {
		return min(w.untilBeat(), firstBackoff)
	}
	return w.untilBeat()
}

// lockPatience outlasts the Redis locks of an instance that was killed. Its MySQL locks end with it.
func (d *Dispatcher) lockPatience() time.Duration {
	if d.settings.Locks == options.LocksRedis {
		return lock.Lifetime + lockPatience
	}
	return lockPatience
}
