package syncer

import (
	"cmp"
	"context"
	"fmt"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// loader reads an import's links one slice ahead of the graph.
type loader struct {
	read source.LinkReader
	// ahead is the slice to send next.
	ahead linkSlice
}

// linkSlice is the arcs into the ids up to last.
type linkSlice struct {
	arcs []arc.Arc
	last uint32
}

func (l *loader) readAhead(ctx context.Context, after uint32, limit int) (err error) {
	l.ahead.arcs, l.ahead.last, err = l.read(ctx, after+1, limit)
	return err
}

// beginImport takes the cursor before anything is read, so that whatever changes during the
// import is replayed after it. The graph keeps its arcs until the first new ones are at hand.
func (s *step) beginImport(ctx context.Context) error {
	s.carried = carried{}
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

// importSlice is the work of Importing. The page table is copied first: every arc is then newer
// than the copy, so the scan finds whatever changes unlogged during the import.
func (s *step) importSlice(ctx context.Context) (fsm.Event, error) {
	if !s.progress.Copied {
		pages, err := s.copySlice(ctx, s.Source.Snapshot)
		s.progress.Import.TotalPages += int64(pages)
		return progressed, err
	}
	load := s.loadSlice
	if s.DataFile != nil {
		load = s.loadFile
	}
	if err := load(ctx); err != nil {
		return fsm.Event{}, err
	}
	if s.progress.Import.Done < arc.MaxID {
		return progressed, nil
	}
	return fsm.Event{Kind: fsm.Imported}, s.finishImport(ctx)
}

// lostLoad says why the arcs loaded so far are no longer there, or "".
func (s *step) lostLoad(ctx context.Context) (string, error) {
	if !s.progress.Import.Cleared {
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

// loadSlice sends one slice to the graph while it reads the next.
func (s *step) loadSlice(ctx context.Context) error {
	if s.loader == nil {
		read, err := s.Source.Snapshot.Links(ctx)
		if err != nil {
			return err
		}
		s.loader = &loader{read: read}
		if err := s.loader.readAhead(ctx, s.progress.Import.Done, s.Sizes.Load); err != nil {
			return err
		}
	}
	slice := s.loader.ahead
	if slice.last == arc.MaxID {
		return s.sendSlice(ctx, slice)
	}
	return parallel.Both(
		func() error { return s.loader.readAhead(ctx, slice.last, s.Sizes.Load) },
		func() error { return s.sendSlice(ctx, slice) },
	)
}

func (s *step) sendSlice(ctx context.Context, slice linkSlice) error {
	why, err := s.lostLoad(ctx)
	if err != nil {
		return err
	}
	if why != "" {
		return divergedError(why)
	}
	imported := &s.progress.Import
	if !imported.Cleared {
		if err := s.Graph.BeginLoad(ctx); err != nil {
			return err
		}
		imported.Cleared = true
	}
	kept, pages := s.txn.KeepTracked(slice.arcs, arc.Range{First: imported.Done + 1, Last: slice.last})
	imported.Done = slice.last
	imported.Pages += int64(pages)
	imported.Arcs += int64(len(kept))
	return s.Graph.Load(ctx, kept)
}

func (s *step) finishImport(ctx context.Context) error {
	if err := s.Graph.FinishLoad(ctx); err != nil {
		return err
	}
	_, arcs, err := s.readGraph(ctx)
	if err != nil {
		return err
	}
	p := s.progress
	p.Freshness.AsOf = cmp.Or(s.Source.Snapshot.Date(), p.Audit.Started)
	s.message = fmt.Sprintf("imported %d arcs", arcs)
	// A slice that was sent twice may have left more arcs, which the passes and the scan see to.
	// Fewer are another client's doing, and on the original so may more be.
	if arcs < p.Import.Arcs || arcs > p.Import.Arcs && !s.ownServer {
		s.message += fmt.Sprintf(" where %d were expected; repairing the graph in place", p.Import.Arcs)
		s.requestRepair()
	}
	s.carried = carried{}
	p.Arcs = arcs
	p.Import = state.Import{}
	s.setPeak(arcs)
	return s.restamp(ctx)
}
