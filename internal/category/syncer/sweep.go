package syncer

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/state"
)

// sweepRetry is how long the passes have the wiki to themselves after a sweep has failed.
const sweepRetry = 10 * time.Second

// dueAt returns when a sweep wants its next slice, and whether it wants one at all.
func (s *step) dueAt(sweep state.Sweep, period time.Duration) (at time.Time, wanted bool) {
	if period == 0 {
		return time.Time{}, false
	}
	if sweep.Running {
		return time.Time{}, true
	}
	at = earlier(sweep.Started, s.now).Add(period) // our clock may have been set back
	return at, s.Mode != Once || !at.After(s.started)
}

func (s *step) isDue(sweep state.Sweep, period time.Duration) bool {
	at, wanted := s.dueAt(sweep, period)
	return wanted && !at.After(s.now)
}

// nextSweep returns when the next slice of the scan or the audit may run, and whether there is one.
// There is none before a pass has read the replica's lag.
func (s *step) nextSweep() (at time.Time, ok bool) {
	scanAt, scans := s.dueAt(s.progress.Scan, s.ScanPeriod)
	at, audits := s.dueAt(s.progress.Audit, s.AuditPeriod)
	if scans && (!audits || scanAt.Before(at)) {
		at = scanAt
	}
	at = later(at, s.sweepAfter)
	at = later(at, s.Budget.freeAt())
	if s.Source.RestsUntil != nil {
		at = later(at, s.Source.RestsUntil())
	}
	knowsLag := s.Mode == Once || !s.nextPass.IsZero()
	return at, (scans || audits) && knowsLag && !s.lag.TooHigh && !s.owesRepair()
}

// sweep does a slice of the scan or the audit, and pays for it.
func (s *step) sweep(ctx context.Context) error {
	before := s.reader.spent
	err := s.sweepSlice(ctx)
	spent := s.reader.spent - before
	if err != nil {
		// A wiki whose queries hang waits alone, and leaves the budget to the others.
		s.sweepAfter = time.Now().Add(max(sweepRetry, s.Budget.restAfter(spent)))
		return err
	}
	s.Budget.spend(spent)
	return nil
}

// sweepSlice alternates between the scan and the audit if both are due.
func (s *step) sweepSlice(ctx context.Context) error {
	auditGoesFirst := s.justScanned && s.isDue(s.progress.Audit, s.AuditPeriod)
	s.justScanned = s.isDue(s.progress.Scan, s.ScanPeriod) && !auditGoesFirst
	if s.justScanned {
		return s.scanSlice(ctx)
	}
	return s.auditSlice(ctx)
}

func (s *step) start(sweep *state.Sweep) {
	sweep.Running = true
	sweep.Started = s.now
	sweep.Done = 0
	sweep.Repaired = 0
	sweep.Lacks = 0
}

func (s *step) finish(sweep *state.Sweep) {
	sweep.Running = false
	sweep.Finished = s.now
	sweep.LastRepaired = sweep.Repaired
	sweep.TotalRepaired += sweep.Repaired
}
