package syncer

import "context"

// requestRepair asks for a repair. One that is under way is finished first, so that a graph which
// keeps being changed by others still gets repaired to its end.
func (s *step) requestRepair() {
	p := s.progress
	if p.Repairs > 0 && p.Audit.Running {
		p.Repairs = 2
		return
	}
	s.beginRepair()
}

// beginRepair starts an audit at full speed.
func (s *step) beginRepair() {
	s.progress.Repairs = 1
	s.progress.Audit.Running = false
}

// owesRepair counts a missing index too.
func (s *step) owesRepair() bool { return s.progress.Repairs > 0 || s.lacksIndex() }

// repair does the next slice of what is owed.
func (s *step) repair(ctx context.Context) error {
	if s.lacksIndex() || s.Source.IsFrozen {
		isReady, err := s.snapshotIsReady(ctx)
		if !isReady {
			return err
		}
	}
	if s.lacksIndex() {
		return s.rebuildIndex(ctx)
	}
	if err := s.auditSlice(ctx); err != nil {
		return err
	}
	p := s.progress
	if p.Audit.Running {
		return nil
	}
	p.Repairs--
	if p.Repairs == 0 {
		p.Guard.Waived = false
		s.setPeak(p.Arcs)
	}
	return nil
}
