package syncer

import (
	"cmp"
	"context"
	"fmt"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// loader reads an import's links one slice ahead of the graph.
type loader struct {
	read  wiki.LinkReader
	slice linkSlice
}

type linkSlice struct {
	arcs []arc.Arc
	last uint32
}

// beginImport takes the cursor before anything is read, so that whatever changes during the
// import is replayed after it. The graph keeps its arcs until the first new ones are at hand.
func (s *step) beginImport(ctx context.Context) error {
	s.memory = memory{}
	s.txn.Reset()
	if err := s.startCursor(ctx); err != nil {
		return err
	}
	s.p.Import.Running = true
	s.p.Scan.Started, s.p.Audit.Started = s.now, s.now
	return s.newGeneration(ctx)
}

// importSlice is the work of Importing. The page table is copied first: every arc is then newer
// than the copy, so the scan finds whatever changes unlogged during the import.
func (s *step) importSlice(ctx context.Context) (fsm.Event, error) {
	if err := s.checkGraph(ctx); err != nil {
		return fsm.Event{}, err
	}
	if !s.p.Copied {
		pages, err := s.copySlice(ctx)
		s.p.Import.TotalPages += int64(pages)
		return fsm.Event{Kind: fsm.Progressed}, err
	}
	load := s.loadSlice
	if s.DataFile != nil {
		load = s.loadFile
	}
	if err := load(ctx); err != nil || s.p.Import.Done < arc.MaxID {
		return fsm.Event{Kind: fsm.Progressed}, err
	}
	return fsm.Event{Kind: fsm.Imported}, s.finishImport(ctx)
}

// lostLoad says why the arcs loaded so far are no longer there, or "".
func (s *step) lostLoad(ctx context.Context) (string, error) {
	if !s.p.Import.Cleared {
		return "", nil
	}
	loaded, err := s.Graph.Loaded(ctx)
	if err != nil || loaded >= s.p.Import.Arcs {
		return "", err
	}
	return "the arcs imported so far are gone", nil
}

func (s *step) loadSlice(ctx context.Context) (err error) {
	imp := &s.p.Import
	if s.loader == nil {
		l := &loader{}
		if l.read, err = s.source.Export(ctx); err != nil {
			return err
		}
		if l.slice.arcs, l.slice.last, err = l.read(ctx, imp.Done+1, s.Sizes.Load); err != nil {
			return err
		}
		s.loader = l
	}
	slice := s.loader.slice
	return parallel.Both(func() (err error) {
		if next := &s.loader.slice; slice.last < arc.MaxID {
			next.arcs, next.last, err = s.loader.read(ctx, slice.last+1, s.Sizes.Load)
		}
		return err
	}, func() error {
		return s.sendSlice(ctx, slice)
	})
}

func (s *step) sendSlice(ctx context.Context, slice linkSlice) error {
	imp := &s.p.Import
	if why, err := s.lostLoad(ctx); err != nil {
		return err
	} else if why != "" {
		return diverged(why)
	}
	if !imp.Cleared {
		if err := s.Graph.BeginLoad(ctx); err != nil {
			return err
		}
		imp.Cleared = true
	}
	kept, pages := s.txn.KeepTracked(slice.arcs, arc.Range{First: imp.Done + 1, Last: slice.last})
	imp.Done, imp.Pages, imp.Arcs = slice.last, imp.Pages+int64(pages), imp.Arcs+int64(len(kept))
	return s.Graph.Load(ctx, kept)
}

// loadFile loads all arcs at once, from a file that the database writes.
func (s *step) loadFile(ctx context.Context) (err error) {
	path, err := s.DataFile(ctx, false)
	if err != nil {
		return err
	}
	if err := s.Graph.CheckFile(ctx, path); err != nil {
		return err
	}
	if err := s.sendFile(ctx, path); err != nil {
		return err
	}
	s.p.Import.Done = arc.MaxID
	s.p.Import.Arcs, err = s.Graph.Loaded(ctx)
	return err
}

func (s *step) sendFile(ctx context.Context, path string) error {
	if err := s.Graph.BeginLoad(ctx); err != nil {
		return err
	}
	if err := s.Graph.LoadFile(ctx, path); err != nil {
		return fmt.Errorf("%w; the data file must be in a folder that GraphServ may read, which --data-dir names", err)
	}
	return nil
}

// tryDataFile takes an empty file as far as it can go without touching the graph, or an import under way.
func (s *step) tryDataFile(ctx context.Context) error {
	path, err := s.DataFile(ctx, true)
	if err != nil {
		return err
	}
	if err := s.Graph.CheckFile(ctx, path); err != nil || !s.extended || s.p.Import.Running {
		return err
	}
	err = s.sendFile(ctx, path)
	return cmp.Or(err, s.Graph.AbandonLoad(ctx))
}

func (s *step) finishImport(ctx context.Context) error {
	if err := s.Graph.FinishLoad(ctx); err != nil {
		return err
	}
	_, arcs, err := s.readGraph(ctx)
	if err != nil {
		return err
	}
	p := s.p
	p.Freshness.AsOf = p.Audit.Started
	s.message = fmt.Sprintf("imported %d arcs", arcs)
	// A slice that was sent twice may have left more arcs, which the passes and the scan see to.
	// Fewer are another client's doing, and on the original so may more be.
	if arcs < p.Import.Arcs || arcs > p.Import.Arcs && !s.extended {
		s.message += fmt.Sprintf(" where %d were expected; repairing the graph in place", p.Import.Arcs)
		s.oweRepair()
	}
	s.memory = memory{}
	p.Arcs, p.Import = arcs, state.Import{}
	s.setPeak(arcs)
	return s.restamp(ctx)
}
