package syncer

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/source"
)

// lagRetry is how long a repair waits before it looks at the replica's lag again.
const lagRetry = time.Second

var progressed = fsm.Event{Kind: fsm.Progressed}

// watch is the work of Synced: a pass or a slice of a sweep, whichever is due.
func (s *step) watch(ctx context.Context) (fsm.Event, error) {
	sweepAt, canSweep := s.nextSweep()
	sweepIsDue := canSweep && !sweepAt.After(s.now)
	sweepGoesFirst := sweepIsDue && s.justPassed
	if !sweepGoesFirst && s.claimPass() {
		return s.beginPass(ctx)
	}
	if sweepIsDue {
		s.justPassed = false
		if err := s.sweep(ctx); err != nil {
			return fsm.Event{}, err
		}
	}
	return s.caughtUp(), nil
}

// claimPass reports whether a pass may begin now. When the pass delay is over, it books the wiki's place
// among the passes of the farm.
func (s *step) claimPass() bool {
	if s.nextPass.After(s.now) {
		return false
	}
	if s.Mode == Continuous && s.WikiDelay > 0 && !s.passIsBooked {
		s.nextPass = s.Farm.bookPass(s.now, s.WikiDelay)
		s.passIsBooked = true
	}
	return !s.nextPass.After(s.now)
}

// beginPass reads the feed. If that is quiet, the wiki stays Synced.
func (s *step) beginPass(ctx context.Context) (fsm.Event, error) {
	batch, err := s.readFeed(ctx)
	if err != nil {
		return fsm.Event{}, err
	}
	if len(batch.Changes) > 0 {
		s.note(fmt.Sprintf("changes to look at: %d", len(batch.Changes)))
	}
	hasNews := len(batch.Changes) > 0 || batch.More || batch.Lost != ""
	hasBacklog := s.progress.Fanouts > 0 || s.owesRepair()
	if hasNews || hasBacklog || s.Mode != Continuous {
		s.batch = batch
		return fsm.Event{Kind: fsm.UpdateNeeded}, nil
	}
	more, err := s.workOff(ctx, batch)
	if err != nil {
		return fsm.Event{}, err
	}
	if more {
		return fsm.Event{Kind: fsm.UpdateNeeded}, nil
	}
	return s.endPass(), nil
}

// readFeed reads what has changed since the saved cursor. Of all that is saved, it changes only the replica's lag.
func (s *step) readFeed(ctx context.Context) (*source.Batch, error) {
	cursor := s.progress.Cursor
	if s.Since.pending() {
		var err error
		cursor, err = s.Source.Feed.Start(ctx, &source.Since{Time: s.Since.Time, AfterID: s.Since.AfterID})
		if err != nil {
			return nil, err
		}
	}
	batch, err := s.Source.Feed.Read(ctx, cursor, s.Sizes.Changes)
	if err != nil {
		return nil, err
	}
	s.lag = batch.Lag
	s.progress.Freshness.ReplicaLag = batch.Lag.Behind
	s.progress.Freshness.LagUnknown = batch.Lag.Unknown
	return &batch, nil
}

// update is the work of Updating. Every step reads the feed anew, so fresh edits go before any backlog.
func (s *step) update(ctx context.Context) (fsm.Event, error) {
	if s.count != nil {
		if err := s.countSlice(ctx); err != nil {
			return fsm.Event{}, err
		}
		if s.count == nil {
			// The count's result is saved by itself, so that no later write of this step can undo it.
			return progressed, nil
		}
	}
	batch, err := s.takeBatch(ctx)
	if err != nil {
		return fsm.Event{}, err
	}
	more, err := s.workOff(ctx, batch)
	if err != nil {
		return fsm.Event{}, err
	}
	return s.afterBatch(ctx, more)
}

func (s *step) takeBatch(ctx context.Context) (*source.Batch, error) {
	if s.batch == nil {
		return s.readFeed(ctx)
	}
	batch := s.batch
	s.batch = nil
	return batch, nil
}

// afterBatch does a slice of the work that waits for fresh changes, or ends the pass if there is none.
func (s *step) afterBatch(ctx context.Context, more bool) (fsm.Event, error) {
	leavesRepairs := s.Mode == UpdateOnly && s.Since != nil
	repairing := s.owesRepair() && !leavesRepairs
	sweepAt, canSweep := s.nextSweep()
	switch {
	case s.count != nil:
		return progressed, nil
	case repairing && (!s.lag.TooHigh || s.Mode == RepairNow):
		return progressed, s.repair(ctx)
	case more:
		return progressed, nil
	case repairing && s.Mode == Continuous:
		return fsm.Event{Kind: fsm.Progressed, After: min(lagRetry, max(s.PassDelay, lagRetry/10))}, nil
	case s.Mode == Once && canSweep && sweepAt.After(s.now):
		return fsm.Event{Kind: fsm.Progressed, After: min(sweepAt.Sub(s.now), minLease/2)}, nil
	case s.Mode == Once && canSweep:
		return progressed, s.sweep(ctx)
	default:
		return s.endPass(), nil
	}
}

// workOff looks at the pages that a batch names, at a slice of a fan-out and at the rechecks that
// are due, and moves the cursor. It reports whether more is waiting.
func (s *step) workOff(ctx context.Context, batch *source.Batch) (more bool, err error) {
	if batch.Lost != "" {
		s.note(batch.Lost + "; repairing the graph in place")
		s.requestRepair()
	}
	// A new fan-out starts in the next step, so that answers say that they are partial before they are.
	if s.count == nil {
		if err := s.advanceFanout(ctx); err != nil {
			return false, err
		}
	}
	if err := s.visitChanged(ctx, batch.Changes); err != nil {
		return false, err
	}
	if err := s.visitListedMembers(ctx, batch.Members); err != nil {
		return false, err
	}
	moreRechecks := s.visitDueRechecks()
	if _, err := s.refresh(ctx); err != nil {
		return false, err
	}
	s.noteReplay(batch.More)
	s.progress.Cursor = batch.Next
	s.progress.Freshness.AsOf = batch.AsOf
	s.progress.Changes += int64(len(batch.Changes))
	s.usedSince = s.Since.pending()
	if len(batch.Changes) > 0 {
		s.lastChange = s.now
	}
	compacting, err := s.compactIndex(ctx)
	return batch.More || moreRechecks || s.progress.Fanouts > 0 || compacting, err
}

func (s *step) endPass() fsm.Event {
	s.nextPass = s.nextPassTime()
	s.passIsBooked = false
	s.justPassed = true
	return s.caughtUp()
}

// caughtUp has the actor wait for whatever is due first: a pass, a sweep, or the renewal of the lease.
func (s *step) caughtUp() fsm.Event {
	wake := earlier(s.nextPass, s.renewalTime())
	if sweepAt, ok := s.nextSweep(); ok {
		wake = earlier(wake, sweepAt)
	}
	return fsm.Event{Kind: fsm.CaughtUp, After: max(time.Until(wake), 0)}
}
