package syncer

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// beginImport takes the cursor before anything is read, so that whatever changes during the
// import is replayed after it. The graph keeps its arcs until the first new ones are at hand.
func (s *step) beginImport(ctx context.Context) error {
	if s.Admit != nil {
		if err := s.Admit(ctx); err != nil {
			return err
		}
	}
	s.carried = carried{}
	s.spentDump = spentDump{}
	s.txn.Reset()
	var since *source.Since
	if date := s.Source.Snapshot.Date(); !date.IsZero() {
		since = &source.Since{Time: date}
	}
	cursor, err := s.Source.Feed.Start(ctx, since)
	if err != nil {
		return err
	}
	s.progress.Cursor = cursor
	s.progress.Import.Running = true
	s.progress.Scan.Started = s.now
	s.progress.Audit.Started = s.now
	return s.newGeneration(ctx)
}

// importSlice is the work of Importing. The graph gets the arcs of the links that the index gets.
func (s *step) importSlice(ctx context.Context) (fsm.Event, error) {
	if !s.hasSpentDump() {
		isReady, err := s.snapshotIsReady(ctx)
		if !isReady {
			return progressed, err
		}
	}
	sink := s.sendArcs
	if s.DataFile != nil {
		sink = dropArcs
	}
	file, err := s.buildSlice(ctx, sink)
	if file == "" {
		return progressed, err
	}
	if err := s.commitLoad(ctx); err != nil {
		return fsm.Event{}, err
	}
	s.useIndex(file, s.progress.Index.Logged)
	return fsm.Event{Kind: fsm.Imported}, s.finishImport(ctx)
}

// spentDump is what an import keeps of a dump that it has read to the end.
type spentDump struct {
	// build is the file of the index's build that has all of it.
	build string
	date  time.Time
}

func (s *step) hasSpentDump() bool {
	build := s.progress.Build
	return build.Done == arc.MaxID && build.File == s.spentDump.build
}

// spendDump gives up the dump's memory and temporary files, before the graph and the index need the most of both.
func (s *step) spendDump() {
	if !s.hasSpentDump() {
		s.spentDump = spentDump{build: s.progress.Build.File, date: s.Source.Snapshot.Date()}
		s.Source.Stage.Close()
	}
}

// lostLoad says why the arcs loaded so far are no longer there, or "".
func (s *step) lostLoad(ctx context.Context) (string, error) {
	if !s.progress.Import.Cleared || s.progress.Import.Committed {
		return "", nil
	}
	loaded, err := s.Graph.Loaded(ctx)
	if err != nil {
		return "", err
	}
	if loaded < s.progress.Import.Arcs {
		return "the arcs imported so far are gone", nil
	}
	return "", nil
}

func (s *step) checkLoad(ctx context.Context) error {
	why, err := s.lostLoad(ctx)
	if why != "" {
		return divergedError(why)
	}
	return err
}

func (s *step) sendArcs(ctx context.Context, slice arcSlice) error {
	if err := s.checkLoad(ctx); err != nil {
		return err
	}
	imported := &s.progress.Import
	if !imported.Cleared {
		if err := s.Graph.BeginLoad(ctx); err != nil {
			return err
		}
		imported.Cleared = true
	}
	imported.Done = slice.last
	imported.Pages = int64(slice.pages)
	imported.Arcs += int64(len(slice.arcs))
	return s.Graph.Load(ctx, slice.arcs)
}

// commitLoad puts the new arcs in the place of the old ones, unless that has been done.
func (s *step) commitLoad(ctx context.Context) (err error) {
	if s.progress.Import.Committed {
		return nil
	}
	if s.DataFile != nil {
		err = s.loadFile(ctx)
	} else {
		err = s.checkLoad(ctx)
	}
	if err != nil {
		return err
	}
	s.progress.Import.Committed = true
	return s.Graph.FinishLoad(ctx)
}

func (s *step) finishImport(ctx context.Context) error {
	_, arcs, err := s.readGraph(ctx)
	if err != nil {
		return err
	}
	p := s.progress
	p.Freshness.AsOf = cmp.Or(s.spentDump.date, s.Source.Snapshot.Date(), p.Audit.Started)
	s.spentDump = spentDump{}
	s.note(fmt.Sprintf("imported %d arcs", arcs))
	// A slice that was sent twice may have left more arcs, which the passes and the scan see to.
	// Fewer are another client's doing, and on the original so may more be.
	if arcs < p.Import.Arcs || arcs > p.Import.Arcs && !s.ownServer {
		s.note(fmt.Sprintf("%d were expected; repairing the graph in place", p.Import.Arcs))
		s.requestRepair()
	}
	for _, note := range p.Dump.Notes {
		s.note(note)
	}
	s.carried = carried{}
	p.Arcs = arcs
	p.Import = state.Import{}
	s.setPeak(arcs)
	return s.restamp(ctx)
}
