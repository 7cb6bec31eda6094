package syncer

import (
	"context"
	"crypto/rand"
	"fmt"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state"
)

// Check finds out, without changing the state or any arc, whether the work can begin: the wiki
// is readable, the graph exists or has now been created, nobody else has it unless forced, and
// a data file can get from the database to the graph.
func (s *Syncer) Check(ctx context.Context, force bool) error {
	st := s.begin()
	st.p.Seize = st.p.Seize || force
	if _, _, err := st.approach(ctx); err != nil || s.DataFile == nil {
		return err
	}
	return st.tryDataFile(ctx)
}

func (s *step) approach(ctx context.Context) (found *stamp, arcs int64, err error) {
	if err := s.source.Check(ctx); err != nil {
		return nil, 0, err
	}
	if s.CreateGraph {
		if err := s.Graph.Create(ctx); err != nil {
			return nil, 0, err
		}
	}
	if found, arcs, err = s.readGraph(ctx); err != nil {
		return nil, 0, err
	}
	if err := s.otherClaim(found); err != nil && !s.p.Seize {
		return nil, 0, err
	}
	if s.Mode != UpdateOnly {
		return found, arcs, nil
	}
	switch unfinished := s.p.Import.Running || found != nil && found.loading; {
	case unfinished:
		err = fmt.Errorf("the import of %s is not finished; run `wikisync import` to resume it", s.Key.Wiki)
	case s.Since.pending():
	case found == nil && (s.p.Generation == "" || arcs == 0):
		err = fmt.Errorf("the graph %s has not been imported, so there is no cursor to go on from; run `wikisync import`, or give --since or --since-rc-id", s.Key.Graph)
	}
	return found, arcs, err
}

// inspect is the work of Unknown. Only an empty graph is imported unasked: one with content
// is repaired in place, so that its readers never find it empty.
func (s *step) inspect(ctx context.Context) (fsm.Event, error) {
	found, arcs, err := s.approach(ctx)
	if err != nil {
		return fsm.Event{}, err
	}
	why := s.divergence(found, arcs)
	if why == "" && s.otherClaim(found) != nil {
		why = "the graph was taken over"
	}
	if why == "" && s.p.Import.Running {
		if why, err = s.lostLoad(ctx); err != nil {
			return fsm.Event{}, err
		}
	}
	s.p.Seize = false
	switch {
	case why == "" && s.p.Import.Running:
		s.message = "resuming the import"
		return fsm.Event{Kind: fsm.ImportNeeded}, nil
	case s.Mode == ImportOnly:
		return fsm.Event{Kind: fsm.ImportNeeded}, s.beginImport(ctx)
	case why == "":
		s.message = "the graph is as we left it"
		return fsm.Event{Kind: fsm.UpdateNeeded}, nil
	case arcs == 0 && s.Mode != UpdateOnly:
		s.message = "the graph is empty"
		return fsm.Event{Kind: fsm.ImportNeeded}, s.beginImport(ctx)
	default:
		s.message = why + "; repairing it in place"
		return fsm.Event{Kind: fsm.UpdateNeeded}, s.adopt(ctx, found, arcs)
	}
}

// adopt makes a graph of unknown content ours, and owes it a repair.
func (s *step) adopt(ctx context.Context, found *stamp, arcs int64) error {
	p := s.p
	// The guard compares the source with what we last wrote, not with what others have added.
	trusted := arcs
	if p.Generation != "" && !p.Import.Running {
		trusted = p.Arcs
	} else if found != nil && !found.loading {
		trusted = found.most
	}
	s.setPeak(min(trusted, arcs))
	otherNamespaces := found != nil && found.namespaces != describeNamespaces(s.Namespaces)
	p.Guard.Waived = p.Guard.Waived || otherNamespaces
	if p.Generation == "" {
		if err := s.startCursor(ctx); err != nil {
			return err
		}
	}
	if err := s.Graph.AbandonLoad(ctx); err != nil {
		return err
	}
	if p.Import.Running || otherNamespaces {
		p.Import, p.Repairs = state.Import{}, 0
	}
	s.oweRepair()
	p.Arcs = arcs
	return s.newGeneration(ctx)
}

// newGeneration makes the graph unlike any that the saved progress describes. If this step is
// never saved, the next one therefore starts over instead of trusting the graph.
func (s *step) newGeneration(ctx context.Context) error {
	s.p.Generation = rand.Text()[:12]
	return s.restamp(ctx)
}
