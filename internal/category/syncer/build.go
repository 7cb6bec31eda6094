package syncer

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// justLinked is how new, in seconds, links must be for another update to get the same time.
const justLinked = 5

// indexBuild is a new index that is being read from the snapshot. Its pages and links are read one slice ahead.
type indexBuild struct {
	builder *index.Builder
	// pagesAhead is nil unless the next slice of pages has been read.
	pagesAhead *pageSlice
	// read is nil until the pages are done.
	read  source.LinkReader
	ahead linkSlice
}

// pageSlice is some pages, with the wiki's time from just before they were read.
type pageSlice struct {
	wiki.Scan
	readAt wiki.Time
}

// linkSlice is the links of the ids up to last.
type linkSlice struct {
	links []wiki.Link
	last  uint32
	// titles has those of all their categories.
	titles wiki.Texts
}

func (b *indexBuild) readAhead(ctx context.Context, after uint32, limit int) (err error) {
	b.ahead.links, b.ahead.last, err = b.read(ctx, after+1, limit)
	b.ahead.titles = b.builder.Categories.Titles
	return err
}

// arcSlice is the arcs into the ids up to last. The index has the links of so many pages by then.
type arcSlice struct {
	arcs  []arc.Arc
	last  uint32
	pages int
}

func (b *indexBuild) write(slice linkSlice) (arcSlice, error) {
	arcs, err := b.builder.AddLinks(slice.links, slice.last, slice.titles)
	return arcSlice{arcs: arcs, last: slice.last, pages: b.builder.LinkedPages()}, err
}

type arcSink func(context.Context, arcSlice) error

func dropArcs(context.Context, arcSlice) error { return nil }

// buildSlice does the next slice of a new index, and returns its file once that is whole. The pages are read first:
// every link is then newer than its page, so the scan finds whatever changes unlogged meanwhile.
func (s *step) buildSlice(ctx context.Context, sink arcSink) (file string, _ error) {
	file, err := s.advanceBuild(ctx, sink)
	if pending, ok := errors.AsType[*source.Pending](err); ok {
		s.notePending(pending)
		return "", nil
	}
	if errors.Is(err, index.ErrDamaged) {
		s.note(err.Error() + "; beginning it again")
		s.progress.Build = state.IndexBuild{}
		return "", nil
	}
	return file, err
}

// notePending keeps how far the snapshot is with its listing, for the status.
func (s *step) notePending(pending *source.Pending) {
	if imported := &s.progress.Import; imported.Running {
		imported.Listed = pending.Done
		imported.Expected = pending.Total
		imported.Left = pending.Left
	}
	if s.build != nil {
		s.build.read = nil // it must not be used after an error
	}
}

func (s *step) advanceBuild(ctx context.Context, sink arcSink) (file string, _ error) {
	p := s.progress
	if p.Build.File == "" {
		s.beginBuild()
	}
	if p.Build.Done < arc.MaxID {
		if err := s.readSlice(ctx, sink); err != nil {
			return "", err
		}
	}
	if p.Build.Done < arc.MaxID {
		return "", nil
	}
	s.build = nil
	if !p.Import.Running || s.Source.Stage == nil {
		return s.Index.Finish(ctx, p.Build)
	}
	s.spendDump()
	// A dump is quick to read, so the finishing of the index and of the graph would be a third of its import.
	finishIndex := func() (err error) {
		file, err = s.Index.Finish(ctx, p.Build)
		return err
	}
	if err := parallel.Both(finishIndex, func() error { return s.commitLoad(ctx) }); err != nil {
		return "", err
	}
	return file, nil
}

func (s *step) beginBuild() {
	p := s.progress
	p.Copied = false
	s.start(&p.Scan)
	if p.Import.Running {
		p.Import = state.Import{Running: true}
	} else {
		s.dropIndex() // its log may be left from a build that was given up
	}
}

func (s *step) readSlice(ctx context.Context, sink arcSink) error {
	p := s.progress
	if s.build == nil || !s.build.builder.IsAt(p.Build) {
		builder, err := s.Index.Builder(p.Build, s.Namespaces)
		if err != nil {
			return err
		}
		s.build = &indexBuild{builder: builder}
	}
	defer s.build.builder.Record(&p.Build)
	if p.Copied {
		return s.readLinks(ctx, sink)
	}
	return s.readPages(ctx)
}

// readPages writes one slice to the index while it reads the next.
func (s *step) readPages(ctx context.Context) error {
	b := s.build
	if b.pagesAhead == nil {
		if err := s.readPagesAhead(ctx, s.progress.Scan.Done); err != nil {
			return err
		}
	}
	slice := b.pagesAhead
	b.pagesAhead = nil
	s.notePages(slice)
	write := func() error { return b.builder.AddPages(slice.Pages) }
	if slice.Range.Last == arc.MaxID {
		return write()
	}
	readNext := func() error { return s.readPagesAhead(ctx, slice.Range.Last) }
	return parallel.Both(readNext, write)
}

func (s *step) readPagesAhead(ctx context.Context, after uint32) error {
	now, err := s.reader.Now(ctx)
	if err != nil {
		return err
	}
	scan, err := s.Source.Snapshot.Scan(ctx, after+1, s.Sizes.Load)
	if err != nil {
		return err
	}
	s.build.pagesAhead = &pageSlice{Scan: scan, readAt: now}
	return nil
}

// notePages counts a slice as done.
func (s *step) notePages(slice *pageSlice) {
	p := s.progress
	for i := range slice.Pages {
		if page := &slice.Pages[i]; max(page.Linked, slice.readAt)-min(page.Linked, slice.readAt) <= justLinked {
			s.markForScan(page.ID)
		}
	}
	if p.Import.Running {
		p.Import.TotalPages += int64(len(slice.Pages))
	}
	p.Scan.Lacks |= slice.Lacks
	p.Scan.Done = slice.Range.Last
	if p.Scan.Done == arc.MaxID {
		p.Copied = true
		s.finish(&p.Scan)
	}
}

// readLinks writes one slice to the index while it reads the next, and sends the one before.
func (s *step) readLinks(ctx context.Context, sink arcSink) (err error) {
	b := s.build
	if b.read == nil {
		b.read, err = s.Source.Snapshot.Links(ctx, &b.builder.Categories)
		if err != nil {
			return err
		}
		if err := b.readAhead(ctx, s.progress.Build.Done, s.Sizes.Load); err != nil {
			return err
		}
	}
	// send gives the graph the slice that the index has got before.
	send := func() error { return nil }
	for left := max(s.Sizes.LoadsInStep, 1); left > 0; left-- {
		slice := b.ahead
		isLast := left == 1 || slice.last == arc.MaxID
		write := func() error {
			var written arcSlice
			err := parallel.Both(send, func() (err error) {
				written, err = b.write(slice)
				return err
			})
			if err != nil {
				return err
			}
			s.progress.Build.Done = slice.last
			send = func() error { return sink(ctx, written) }
			if isLast {
				return send()
			}
			return nil
		}
		if slice.last == arc.MaxID {
			return write()
		}
		readNext := func() error { return b.readAhead(ctx, slice.last, s.Sizes.Load) }
		if err := parallel.Both(readNext, write); err != nil {
			return err
		}
	}
	return nil
}

// useIndex makes a finished build the wiki's index. The log's entries after merged go on top of it.
func (s *step) useIndex(file string, merged uint64) {
	p := s.progress
	s.txn.SetIndexFile(file, merged)
	p.Index.Namespaces = s.Namespaces
	p.Index.Lacks = p.Scan.Lacks
	p.Build = state.IndexBuild{}
}

// rebuildIndex does a slice of an index for a graph that needs no import.
func (s *step) rebuildIndex(ctx context.Context) error {
	file, err := s.buildSlice(ctx, dropArcs)
	if file == "" {
		return err
	}
	p := s.progress
	s.useIndex(file, p.Index.Merged)
	s.note("built the index")
	// The scan compares with the new index, so it cannot find the unlogged changes that the graph has missed so far.
	isOld := !s.Source.Snapshot.Date().IsZero()
	if isOld || s.AuditPeriod == 0 && s.ScanPeriod > 0 {
		s.requestRepair()
	}
	p.Audit.Running = false
	p.Audit.Started = time.Time{}
	return nil
}
