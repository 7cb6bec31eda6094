// Package syncer makes a graph and an index equal to a wiki's category structure, and keeps them so:
// import, update, scan and audit. It knows no actors, and of the wiki only a [source.Source].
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
	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Syncer is the worker of one wiki.
type Syncer struct {
	Options
	started, lastChange time.Time
	// unsaved is the step that awaits Save, if any.
	unsaved *step
	carried
	// sweepAfter keeps a sweep that fails from crowding out the passes.
	sweepAfter time.Time
	// hasCheckedDump says that the dump's files were found to be those that were imported.
	hasCheckedDump bool
	spentDump      spentDump
}

// carried is what one step leaves for the next without saving it. It only spares work, and any failure wipes it.
type carried struct {
	nextPass time.Time
	// passIsBooked says that nextPass has been spaced out from the passes of other wikis.
	passIsBooked bool
	// justPassed and justScanned make passes, scan and audit alternate.
	justPassed, justScanned bool
	lag                     wiki.Lag
	// batch was read in Synced, and is to be worked off in Updating.
	batch *source.Batch
	walks [len(state.Queues)]queueWalk
	// fanoutRound rotates among the fan-outs.
	fanoutRound int
	// successors are the children of the parents that have fan-outs, ascending.
	successors map[uint32][]uint32
	// count is nil unless the guard is counting. Work that can wait does so meanwhile.
	count  *arcCount
	build  *indexBuild
	strays *straySearch
}

// step is one call of Do.
type step struct {
	*Syncer
	txn      *state.Txn
	progress *state.Progress
	now      time.Time
	// reader is the source's, and notes the time spent in it.
	reader *meteredReader
	// ownServer says that the graph server is ours, not the original.
	ownServer bool
	// leaseEnd is when our lease on the graph ends, or zero if we have none.
	leaseEnd time.Time
	// visits are the pages to look at.
	visits map[uint32]*visit
	// loggedParents are those that the feed says were deleted, restored or moved.
	loggedParents map[uint32]bool
	// view is the index as the step found it, or nil if there is none. Indexed are the records that it changes.
	view    *index.View
	indexed map[uint32]index.Record
	// scannedCategories are the pages whose members the scan visits, with their titles if they are categories.
	scannedCategories map[uint32]string
	// message goes into the history.
	message string
	// usedSince says that the operator's starting point was applied.
	usedSince bool
	// isReadingDump says that the step has waited for the dump, which is not ready yet.
	isReadingDump bool
}

// divergedError says why the graph is no longer the one we wrote.
type divergedError string

func (e divergedError) Error() string { return string(e) }

// heldError says why an operator must decide.
type heldError string

func (e heldError) Error() string { return string(e) }

// New returns a wiki's worker. It does no I/O.
func New(opts Options) *Syncer {
	if opts.Sizes == (Sizes{}) {
		opts.Sizes = DefaultSizes
	}
	if opts.Source.IsFrozen {
		opts.ScanPeriod = 0
		opts.AuditPeriod = 0
	}
	if opts.Farm == nil {
		opts.Farm = &Farm{}
	}
	return &Syncer{Options: opts, started: time.Now(), lastChange: time.Now()}
}

func (s *Syncer) begin() *step {
	txn := s.Store.Begin(s.Key)
	return &step{
		Syncer:        s,
		txn:           txn,
		progress:      &txn.Progress,
		now:           time.Now().UTC(),
		reader:        &meteredReader{Reader: s.Source.Reader},
		visits:        map[uint32]*visit{},
		loggedParents: map[uint32]bool{},
		indexed:       map[uint32]index.Record{},
	}
}

// Load returns the saved record.
func (s *Syncer) Load() (fsm.Record, error) {
	w, _ := s.Store.Wiki(s.Key)
	return w.Record, nil
}

// note adds to what the history will say of this step.
func (s *step) note(text string) {
	if s.message != "" && text != "" {
		s.message += "; "
	}
	s.message += text
}

// Do does one bounded piece of the work that belongs to the state.
func (s *Syncer) Do(ctx context.Context, in fsm.State) fsm.Event {
	s.unsaved = nil
	st := s.begin()
	defer st.closeIndex()
	event, err := st.work(ctx, in)
	if err == nil {
		st.tidyDump()
		st.logToIndex()
		err = st.txn.Err()
	}
	if err != nil {
		return s.abandon(in, err)
	}
	s.unsaved = st
	event.Message = st.message
	return event
}

func (s *step) work(ctx context.Context, in fsm.State) (fsm.Event, error) {
	if in == fsm.Unknown {
		return s.inspect(ctx)
	}
	if err := s.checkStamp(ctx); err != nil {
		return fsm.Event{}, err
	}
	if err := s.checkDump(ctx); err != nil {
		return fsm.Event{}, err
	}
	if in == fsm.Importing {
		return s.importSlice(ctx)
	}
	if err := s.openIndex(); err != nil {
		return fsm.Event{}, err
	}
	if in == fsm.Synced {
		return s.watch(ctx)
	}
	return s.update(ctx)
}

// abandon drops what a step that did not finish has left, and returns the event that tells why.
func (s *Syncer) abandon(in fsm.State, err error) fsm.Event {
	if errors.Is(err, errUncounted) {
		s.carried = carried{count: s.count, successors: s.successors, lag: s.lag}
		if in == fsm.Synced {
			return fsm.Event{Kind: fsm.UpdateNeeded}
		}
		return fsm.Event{Kind: fsm.Progressed}
	}
	s.carried = carried{}
	if _, ok := errors.AsType[divergedError](err); ok {
		return fsm.Event{Kind: fsm.Diverged, Message: err.Error()}
	}
	if _, ok := errors.AsType[heldError](err); ok {
		return fsm.Event{Kind: fsm.Held, Message: err.Error()}
	}
	failed := fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
	if wait, ok := errors.AsType[*outbound.Wait](err); ok {
		failed.RetryAfter = wait.For
	}
	return failed
}

// Save stores the record and the notes, in one batch with what the last Do achieved.
func (s *Syncer) Save(record fsm.Record, notes []fsm.Note) error {
	st := s.unsaved
	s.unsaved = nil
	if st == nil {
		st = s.begin()
		st.endDumpProgress()
	}
	if err := st.txn.Commit(record, notes); err != nil {
		return err
	}
	if s.Index != nil {
		s.Index.Tidy()
	}
	if st.usedSince {
		s.Since.used = true
	}
	return nil
}

// RequestResync has the next Save note that a repair is owed, unless an import is to replace
// the graph anyway. With force, the graph may be taken from others and may lose any number of arcs.
func (s *Syncer) RequestResync(force bool) {
	s.unsaved = s.begin()
	p := s.unsaved.progress
	if s.Mode != ImportOnly && !p.Import.Running {
		s.unsaved.beginRepair()
	}
	p.TakeOver = force
	p.Guard.Waived = force && p.Repairs > 0
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
