package syncer

import "context"

// requestRepair asks for a repair. One that is under way is finished first, so that a graph which
// keeps being changed by others still gets repaired to its end.
func (s *step) requestRepair() {
	p := s.progress
	isUnderWay := p.Repairs > 0 && (p.Copied || p.Scan.Running)
	if isUnderWay {
		p.Repairs = 2
		return
	}
	s.beginRepair()
}

// beginRepair starts a new copy of the page table and then an audit, both at full speed.
// The copy comes first for the same reason as in an import.
func (s *step) beginRepair() {
	s.txn.DropStatuses()
	p := s.progress
	p.Repairs = 1
	p.Copied = false
	p.Scan.Running = false
	p.Audit.Running = false
}

// repair does the next slice of the owed repair.
func (s *step) repair(ctx context.Context) error {
	p := s.progress
	if !p.Copied {
		_, err := s.copySlice(ctx, s.reader)
		return err
	}
	if err := s.auditSlice(ctx); err != nil {
		return err
	}
	if p.Audit.Running {
		return nil
	}
	p.Repairs--
	if p.Repairs > 0 {
		s.beginRepair()
		return nil
	}
	p.Guard.Waived = false
	s.setPeak(p.Arcs)
	return nil
}
