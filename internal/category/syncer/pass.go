package syncer

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/fsm"
)

// lagRetry is how long a repair waits before it looks at the replica's lag again.
const lagRetry = time.Second

// watch is the work of Synced: a pass or a slice of a sweep, whichever is due.
func (s *step) watch(ctx context.Context) (fsm.Event, error) {
	if err := s.checkGraph(ctx); err != nil {
		return fsm.Event{}, err
	}
	sweepAt, canSweep := s.nextSweep()
	sweepDue := canSweep && !sweepAt.After(s.now)
	if (!sweepDue || !s.justPassed) && s.passDue() {
		return s.openPass(ctx)
	}
	if sweepDue {
		s.justPassed = false
		if err := s.sweep(ctx); err != nil {
			return fsm.Event{}, err
		}
	}
	return s.rest(), nil
}

// passDue reports whether the pass delay is over and it is this wiki's turn.
func (s *step) passDue() bool {
	if s.nextPass.After(s.now) {
		return false
	}
	if s.Mode == Continuous && s.WikiDelay > 0 && !s.hasTurn {
		s.nextPass, s.hasTurn = s.Turns.Take(s.now, s.WikiDelay), true
	}
	return !s.nextPass.After(s.now)
}

// openPass reads the logs. If they are quiet, the wiki stays Synced.
func (s *step) openPass(ctx context.Context) (fsm.Event, error) {
	n, err := s.readNews(ctx)
	if err != nil {
		return fsm.Event{}, err
	}
	if len(n.changes) > 0 || n.more || n.broken != "" || s.p.Fanouts > 0 || s.p.Repairs > 0 || s.Mode != Continuous {
		if s.news = n; len(n.changes) > 0 {
			s.message = fmt.Sprintf("changes to look at: %d", len(n.changes))
		}
		return fsm.Event{Kind: fsm.UpdateNeeded}, nil
	}
	more, err := s.workOff(ctx, n)
	if err != nil || more {
		return fsm.Event{Kind: fsm.UpdateNeeded}, err
	}
	return s.closePass(), nil
}

// update is the work of Updating. Every step reads the logs anew, so fresh edits go before any backlog.
func (s *step) update(ctx context.Context) (_ fsm.Event, err error) {
	if err := s.checkGraph(ctx); err != nil {
		return fsm.Event{}, err
	}
	progressed := fsm.Event{Kind: fsm.Progressed}
	if s.count != nil {
		// The count's result is saved by itself, so that no later write of this step can undo it.
		if err := s.countSlice(ctx); err != nil || s.count == nil {
			return progressed, err
		}
	}
	n := s.news
	if s.news = nil; n == nil {
		if n, err = s.readNews(ctx); err != nil {
			return fsm.Event{}, err
		}
	}
	more, err := s.workOff(ctx, n)
	if err != nil {
		return fsm.Event{}, err
	}
	repairing := s.p.Repairs > 0 && (s.Mode != UpdateOnly || s.Since == nil)
	switch sweepAt, canSweep := s.nextSweep(); {
	case s.count != nil:
		return progressed, nil
	case repairing && (!s.lag.TooHigh || s.Mode == RepairNow):
		return progressed, s.repair(ctx)
	case more:
		return progressed, nil
	case repairing && s.Mode == Continuous:
		progressed.After = min(lagRetry, max(s.PassDelay, lagRetry/10))
		return progressed, nil
	case s.Mode == Once && canSweep:
		if progressed.After = min(sweepAt.Sub(s.now), minLease/2); progressed.After > 0 {
			return progressed, nil
		}
		return progressed, s.sweep(ctx)
	default:
		return s.closePass(), nil
	}
}

// workOff looks at the pages that the news name, at a slice of a fan-out and at the rechecks that
// are due, and moves the cursor. It reports whether more is waiting.
func (s *step) workOff(ctx context.Context, n *news) (more bool, err error) {
	if n.broken != "" {
		s.message = n.broken + "; repairing the graph in place"
		s.oweRepair()
	}
	// A new fan-out starts in the next step, so that answers say that they are partial before they are.
	if s.count == nil {
		if err := s.advanceFanout(ctx); err != nil {
			return false, err
		}
	}
	if err := s.follow(ctx, n.changes); err != nil {
		return false, err
	}
	moreRechecks := s.collectRechecks()
	if _, err := s.look(ctx); err != nil {
		return false, err
	}
	s.p.Cursor, s.p.Freshness.AsOf, s.movedCursor = n.cursor, n.asOf, s.Since.pending()
	if s.p.Changes += int64(len(n.changes)); len(n.changes) > 0 {
		s.lastNews = s.now
	}
	return n.more || moreRechecks || s.p.Fanouts > 0, nil
}

func (s *step) closePass() fsm.Event {
	s.nextPass, s.hasTurn, s.justPassed = s.nextPassTime(), false, true
	return s.rest()
}

// rest waits for whatever is due first: a pass, a sweep, or the renewal of the lease.
func (s *step) rest() fsm.Event {
	wake := earlier(s.nextPass, s.renewalTime())
	if sweepAt, ok := s.nextSweep(); ok {
		wake = earlier(wake, sweepAt)
	}
	return fsm.Event{Kind: fsm.CaughtUp, After: max(time.Until(wake), 0)}
}
