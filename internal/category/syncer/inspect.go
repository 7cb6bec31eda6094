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
	st.progress.TakeOver = st.progress.TakeOver || force
	if _, _, err := st.checkBothSides(ctx); err != nil {
		return err
	}
	if s.DataFile == nil {
		return nil
	}
	return st.tryDataFile(ctx)
}

// checkBothSides proves that the wiki and the graph can be used, and returns the graph's stamp and size.
func (s *step) checkBothSides(ctx context.Context) (found *stamp, arcs int64, err error) {
	if err := s.reader.Check(ctx); err != nil {
		return nil, 0, err
	}
	if s.CreateGraph {
		if err := s.Graph.Create(ctx); err != nil {
			return nil, 0, err
		}
	}
	found, arcs, err = s.readGraph(ctx)
	if err != nil {
		return nil, 0, err
	}
	if err := s.otherClaim(found); err != nil && !s.progress.TakeOver {
		return nil, 0, err
	}
	if s.Mode == UpdateOnly {
		err = s.checkImported(found, arcs)
	}
	return found, arcs, err
}

// checkImported fails unless a pass has something to go on from.
func (s *step) checkImported(found *stamp, arcs int64) error {
	if s.progress.Import.Running || found != nil && found.loading {
		return fmt.Errorf("the import of %s is not finished; run `wikisync import` to resume it", s.Key.Wiki)
	}
	hasCursor := found != nil || s.progress.Generation != "" && arcs > 0
	if !hasCursor && !s.Since.pending() {
		return fmt.Errorf("the graph %s has not been imported, so there is no cursor to go on from; "+
			"run `wikisync import`, or give --since or --since-rc-id", s.Key.Graph)
	}
	return nil
}

// inspect is the work of Unknown. Only an empty graph is imported unasked: one with content
// is repaired in place, so that its readers never find it empty.
func (s *step) inspect(ctx context.Context) (fsm.Event, error) {
	found, arcs, err := s.checkBothSides(ctx)
	if err != nil {
		return fsm.Event{}, err
	}
	why := s.divergence(found, arcs)
	if why == "" && s.otherClaim(found) != nil {
		why = "the graph was taken over"
	}
	if why == "" && s.progress.Import.Running {
		why, err = s.lostLoad(ctx)
		if err != nil {
			return fsm.Event{}, err
		}
	}
	hasOtherDump, err := s.hasOtherDump(ctx)
	if err != nil {
		return fsm.Event{}, err
	}
	event, err := s.decide(ctx, why, hasOtherDump, found, arcs)
	// While a dump is being read, nothing has been taken over yet.
	if !s.isReadingDump {
		s.progress.TakeOver = false
	}
	return event, err
}

// decide chooses how to go on. Why is what speaks against the graph, or "".
func (s *step) decide(ctx context.Context, why string, hasOtherDump bool, found *stamp, arcs int64) (fsm.Event, error) {
	switch {
	case hasOtherDump:
		return s.replaceDump(ctx)
	case why == "" && s.progress.Import.Running:
		s.note("resuming the import")
		return fsm.Event{Kind: fsm.ImportNeeded}, nil
	case s.Mode == ImportOnly:
		return s.importWhenReady(ctx, "")
	case why == "":
		s.note("the graph is as we left it")
		return fsm.Event{Kind: fsm.UpdateNeeded}, nil
	case arcs == 0 && s.Mode != UpdateOnly:
		return s.importWhenReady(ctx, "the graph is empty")
	default:
		s.note(why + "; repairing it in place")
		return fsm.Event{Kind: fsm.UpdateNeeded}, s.adopt(ctx, found, arcs)
	}
}

// adopt makes a graph of unknown content ours, and owes it a repair.
func (s *step) adopt(ctx context.Context, found *stamp, arcs int64) error {
	p := s.progress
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
		cursor, err := s.Source.Feed.Start(ctx, nil)
		if err != nil {
			return err
		}
		p.Cursor = cursor
	}
	if err := s.Graph.AbandonLoad(ctx); err != nil {
		return err
	}
	if p.Import.Running || otherNamespaces {
		p.Import = state.Import{}
		p.Build = state.IndexBuild{}
		p.Repairs = 0
	}
	s.requestRepair()
	p.Arcs = arcs
	return s.newGeneration(ctx)
}

// newGeneration makes the graph unlike any that the saved progress describes. If this step is
// never saved, the next one therefore starts over instead of trusting the graph.
func (s *step) newGeneration(ctx context.Context) error {
	s.progress.Generation = rand.Text()[:12]
	return s.restamp(ctx)
}
