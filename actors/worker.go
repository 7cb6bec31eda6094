// Package actors runs each wiki as a supervised actor, so that one wiki's trouble never stops another.
//
// An actor has its [Worker] do one piece of work, gives the outcome to [fsm.Step], saves the
// result, and only then starts the next piece. Failures are retried and panics restarted for ever,
// with a delay that doubles up to a cap. [Drive] does the same once, without an actor.
package actors

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/wikisync/wikisync/fsm"
)

// Worker does the work of one wiki. Its methods are never called concurrently.
type Worker interface {
	// Load returns the saved record, or the zero record if there is none.
	Load() (fsm.Record, error)
	// Do does one bounded piece of the work that belongs to the state. It must return soon
	// after ctx ends, and be safe to repeat: what it achieves counts only once Save follows.
	Do(ctx context.Context, state fsm.State) fsm.Event
	// Save stores the record and the notes, atomically with what the last Do achieved.
	Save(record fsm.Record, notes []fsm.Note) error
}

// Spec describes one wiki's actor.
type Spec struct {
	Name string
	// NewWorker is called at each start and restart. It must do no I/O.
	NewWorker func() Worker
	Backoff   fsm.Backoff
	// Jitter returns numbers in [0, 1); nil means random ones.
	Jitter func() float64
	// Log receives the transitions and troubles; nil discards them.
	Log *slog.Logger
}

// machine joins a worker to the state machine.
type machine struct {
	spec   Spec
	worker Worker
	record fsm.Record
}

func load(spec Spec) (*machine, error) {
	if spec.Jitter == nil {
		spec.Jitter = rand.Float64
	}
	worker := spec.NewWorker()
	record, err := worker.Load()
	return &machine{spec: spec, worker: worker, record: record}, err
}

// apply steps and saves the record, and returns the run that is to follow, if any.
func (m *machine) apply(event fsm.Event) (*fsm.Run, error) {
	event.At, event.Backoff, event.Jitter = time.Now().UTC(), m.spec.Backoff, m.spec.Jitter()
	record, effects := fsm.Step(m.record, event)
	var run *fsm.Run
	var notes []fsm.Note
	for _, effect := range effects {
		switch effect := effect.(type) {
		case fsm.Run:
			run = &effect
		case fsm.Note:
			notes = append(notes, effect)
		}
	}
	if err := m.worker.Save(record, notes); err != nil {
		return nil, fmt.Errorf("saving the record of %s: %w", m.spec.Name, err)
	}
	if c := record.Condition; len(notes) == 0 && c != nil && isReminderDue(m.record.Condition, c) {
		m.spec.logger().Warn(c.Reason, "error", c.Message, "since", c.Since, "attempts", c.Attempts)
	}
	m.record = record
	for _, note := range notes {
		m.spec.logNote(note)
	}
	return run, nil
}

// reminderInterval is how often trouble that goes on unchanged is logged again.
const reminderInterval = 10 * time.Minute

// isReminderDue reports whether an interval ends between two tries. It keeps no count, so restarts don't matter.
func isReminderDue(before, now *fsm.Condition) bool {
	return before != nil && before.NextTry.Sub(now.Since)/reminderInterval < now.NextTry.Sub(now.Since)/reminderInterval
}

func (s Spec) logger() *slog.Logger {
	if s.Log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return s.Log.With("wiki", s.Name)
}

// logStart tells where a wiki was left, since an unchanged state or trouble makes no note.
func (s Spec) logStart(r fsm.Record) {
	if c := r.Trouble(); c != nil {
		s.logger().Warn("resuming in "+r.State.String(), "condition", c.Reason, "error", c.Message)
	} else if r.State != fsm.Unknown {
		s.logger().Info("resuming in " + r.State.String())
	}
}

func (s Spec) logNote(note fsm.Note) {
	switch {
	case note.Reason != "":
		s.logger().Warn(note.Reason, "error", note.Message)
	case note.From == note.To:
		s.logger().Info(note.Message)
	default:
		level := slog.LevelInfo
		if note.Routine() {
			level = slog.LevelDebug
		}
		var why []any
		if note.Message != "" {
			why = []any{"why", note.Message}
		}
		s.logger().Log(context.Background(), level, note.From.String()+" → "+note.To.String(), why...)
	}
}
