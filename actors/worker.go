// Package actors runs each wiki as a supervised actor, so that one wiki's trouble never stops another.
//
// An actor has its [Worker] do one piece of work, gives the outcome to [fsm.Step], saves the
// result, and only then starts the next piece. Failures are retried and panics restarted for ever,
// with a delay that doubles up to a cap. [Drive] does the same once, without an actor.
package actors

import (
	"context"
	"log/slog"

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
