// Package syncer makes a graph equal to a wiki's category structure, and keeps it so:
// import, update, scan and audit. It knows no actors and no SQL.
//
// A change only says "look at this page". Each step reads the present truth and makes the graph
// equal it, so steps are safe to repeat, in any order. What a step has achieved is saved only
// after the graph has confirmed it. The caller must call Save after each Do, with the record that
// its event leads to, and must run one Syncer at a time for a key.
package syncer

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Syncer is the worker of one wiki.
type Syncer struct {
	Options
	started, lastNews time.Time
	// last is the step that awaits Save, if any.
	last *step
	memory
	// sweepAfter keeps a sweep that fails from taking the turns of the passes.
	sweepAfter time.Time
}

// memory is what steps pass on without saving it. It only spares work, and any failure wipes it.
type memory struct {
	nextPass time.Time
	hasTurn  bool
	// justPassed and justScanned make passes, scan and audit take turns.
	justPassed, justScanned bool
	lag                     wiki.Lag
	// news were read in Synced, and are to be worked off in Updating.
	news *news
	laps [len(state.Lanes)]lap
	// fanoutTurn rotates among the fan-outs.
	fanoutTurn int
	// successors are the children of the parents that have fan-outs, ascending.
	successors map[uint32][]uint32
	// count is nil unless the guard is counting. Work that can wait does so meanwhile.
	count  *arcCount
	loader *loader
	hunt   *hunt
}

// step is one call of Do.
type step struct {
	*Syncer
	txn *state.Txn
	p   *state.Progress
	now time.Time
	// source notes the time spent in the database.
	source *meteredSource
	// extended says that the server is ours, and leaseEnd is what the graph's stamp says.
	extended bool
	leaseEnd time.Time
	// visits are the pages to look at.
	visits map[uint32]*visit
	// rebound holds the parents that the logs say were deleted, restored or moved.
	rebound map[uint32]bool
	// message goes into the history; movedCursor says that Since was applied.
	message     string
	movedCursor bool
}

// diverged says why the graph is no longer the one we wrote, and held why an operator must decide.
type (
	diverged string
	held     string
)

func (d diverged) Error() string { return string(d) }
func (h held) Error() string     { return string(h) }

// New returns a wiki's worker. It does no I/O.
func New(opts Options) *Syncer {
	if opts.Sizes == (Sizes{}) {
		opts.Sizes = DefaultSizes
	}
	return &Syncer{Options: opts, started: time.Now(), lastNews: time.Now()}
}

func (s *Syncer) begin() *step {
	txn := s.Store.Begin(s.Key)
	return &step{
		Syncer: s, txn: txn, p: &txn.Progress, now: time.Now().UTC(),
		source: &meteredSource{Source: s.Source}, visits: map[uint32]*visit{}, rebound: map[uint32]bool{},
	}
}

// Load returns the saved record.
func (s *Syncer) Load() (fsm.Record, error) {
	w, _ := s.Store.Wiki(s.Key)
	return w.Record, nil
}

// Do does one bounded piece of the work that belongs to the state.
func (s *Syncer) Do(ctx context.Context, in fsm.State) fsm.Event {
	st := s.begin()
	work := map[fsm.State]func(context.Context) (fsm.Event, error){
		fsm.Unknown: st.inspect, fsm.Importing: st.importSlice, fsm.Synced: st.watch, fsm.Updating: st.update,
	}[in]
	s.last = nil
	event, err := work(ctx)
	if err == nil {
		err = st.txn.Err()
	}
	if err == nil {
		s.last, event.Message = st, st.message
		return event
	}
	if errors.Is(err, errUncounted) {
		s.memory = memory{count: s.count, successors: s.successors, lag: s.lag}
		if in == fsm.Synced {
			return fsm.Event{Kind: fsm.UpdateNeeded}
		}
		return fsm.Event{Kind: fsm.Progressed}
	}
	s.memory = memory{}
	if _, ok := errors.AsType[diverged](err); ok {
		return fsm.Event{Kind: fsm.Diverged, Message: err.Error()}
	}
	if _, ok := errors.AsType[held](err); ok {
		return fsm.Event{Kind: fsm.Held, Message: err.Error()}
	}
	return fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
}

// Save stores the record and the notes, in one batch with what the last Do achieved.
func (s *Syncer) Save(record fsm.Record, notes []fsm.Note) error {
	st := s.last
	if s.last = nil; st == nil {
		st = s.begin()
	}
	if err := st.txn.Commit(record, notes); err != nil {
		return err
	}
	if st.movedCursor {
		s.Since.used = true
	}
	return nil
}

// RequestResync has the next Save note that a repair is owed, unless an import is to replace
// the graph anyway. With force, the graph may be taken from others and may lose any number of arcs.
func (s *Syncer) RequestResync(force bool) {
	s.last = s.begin()
	p := s.last.p
	if s.Mode != ImportOnly && !p.Import.Running {
		s.last.beginRepair()
	}
	p.Seize, p.Guard.Waived = force, force && p.Repairs > 0
}
