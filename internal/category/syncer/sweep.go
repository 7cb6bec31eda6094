package syncer

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/state"
)

// sweepRetry is how long the passes have the wiki to themselves after a sweep has failed.
const sweepRetry = 10 * time.Second

// dueAt returns when a sweep wants its next slice, and whether it wants one at all.
func (s *step) dueAt(sweep state.Sweep, period time.Duration) (time.Time, bool) {
	if period == 0 || sweep.Running {
		return time.Time{}, period > 0
	}
	due := earlier(sweep.Started, s.now).Add(period) // our clock may have been set back
	return due, s.Mode != Once || !due.After(s.started)
}

// nextSweep returns when the next slice of the scan or the audit may run, and whether there is one.
// There is none before a pass has read the replica's lag.
func (s *step) nextSweep() (time.Time, bool) {
	scanAt, scans := s.dueAt(s.p.Scan, s.ScanPeriod)
	at, audits := s.dueAt(s.p.Audit, s.AuditPeriod)
	if scans && (!audits || scanAt.Before(at)) {
		at = scanAt
	}
	lagIsLow := !s.lag.TooHigh && (s.Mode == Once || !s.nextPass.IsZero())
	return later(at, later(s.sweepAfter, s.Budget.freeAt())), (scans || audits) && lagIsLow && s.p.Repairs == 0
}

// sweep does a slice of the scan or the audit, in turn if both are due, and pays for it.
func (s *step) sweep(ctx context.Context) (err error) {
	defer func(before time.Duration) {
		if spent := s.source.spent - before; err == nil {
			s.Budget.spend(spent)
		} else { // a wiki whose queries hang waits alone, and leaves the budget to the others
			s.sweepAfter = time.Now().Add(max(sweepRetry, s.Budget.restAfter(spent)))
		}
	}(s.source.spent)
	isDue := func(sweep state.Sweep, period time.Duration) bool {
		at, wanted := s.dueAt(sweep, period)
		return wanted && !at.After(s.now)
	}
	s.justScanned = isDue(s.p.Scan, s.ScanPeriod) && (!s.justScanned || !isDue(s.p.Audit, s.AuditPeriod))
	if s.justScanned {
		return s.scanSlice(ctx)
	}
	return s.auditSlice(ctx)
}

// oweRepair asks for a repair. One that is under way is finished first, so that a graph which
// keeps being changed by others still gets repaired to its end.
func (s *step) oweRepair() {
	if s.p.Repairs > 0 && (s.p.Copied || s.p.Scan.Running) {
		s.p.Repairs = 2
	} else {
		s.beginRepair()
	}
}

// beginRepair starts a new copy of the page table and then an audit, both at full speed.
// The copy comes first for the same reason as in an import.
func (s *step) beginRepair() {
	s.txn.DropStatuses()
	s.p.Repairs, s.p.Copied, s.p.Scan.Running, s.p.Audit.Running = 1, false, false, false
}

// repair does the next slice of the owed repair.
func (s *step) repair(ctx context.Context) error {
	if !s.p.Copied {
		_, err := s.copySlice(ctx)
		return err
	}
	if err := s.auditSlice(ctx); err != nil || s.p.Audit.Running {
		return err
	}
	if s.p.Repairs--; s.p.Repairs > 0 {
		s.beginRepair()
	} else {
		s.p.Guard.Waived = false
		s.setPeak(s.p.Arcs)
	}
	return nil
}

func (s *step) start(sweep *state.Sweep) {
	sweep.Running, sweep.Done, sweep.Repaired, sweep.Started = true, 0, 0, s.now
}

func (s *step) finish(sweep *state.Sweep) {
	sweep.Running, sweep.Finished, sweep.LastRepaired = false, s.now, sweep.Repaired
	sweep.TotalRepaired += sweep.Repaired
}
