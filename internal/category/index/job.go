package index

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// A new base is made when the changed pages are one in compactShare of all, within these bounds. The upper one
// bounds the time to replay the log at a start.
const (
	compactShare     = 64
	leastToCompact   = 64
	mostUncompacted  = 500_000
	compactionSlice  = 20_000
	compactionWait   = 20 * time.Millisecond
	finishingTimeout = 250 * time.Millisecond
)

// job writes a base in the background, since that takes longer than a step of the sync may.
type job struct {
	spool, base string
	// from is the base that a compaction started from, and merged the last entry of the log that it takes in.
	from   string
	merged uint64

	cancel func()
	done   chan struct{}
	err    error
}

// isFor reports whether the job's result is still awaited.
func (j *job) isFor(p state.Progress) bool {
	if j.from != "" {
		return j.from == p.Index.File && p.Build.File == ""
	}
	return j.spool == p.Build.File
}

func (x *Index) startJob(j *job, work func(context.Context) error) {
	ctx, cancel := context.WithCancel(context.Background())
	j.cancel = cancel
	j.done = make(chan struct{})
	x.job = j
	go func() {
		defer close(j.done)
		defer func() {
			if cause := recover(); cause != nil {
				j.err = fmt.Errorf("cannot write the index: %v", cause)
			}
		}()
		j.err = work(ctx)
	}()
}

// awaitJob returns the job if it ends well within the time, and else nil.
func (x *Index) awaitJob(ctx context.Context, patience time.Duration) (*job, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(patience):
		return nil, nil
	case <-x.job.done:
	}
	if err := x.job.err; err != nil {
		x.dropJob()
		return nil, err
	}
	return x.job, nil
}

func (x *Index) dropJob() {
	if x.job != nil {
		x.job.cancel()
		<-x.job.done
		x.job = nil
	}
}

// Finish makes a base of a build that has all pages and links. It returns the file's name,
// or "" if it must be called again.
func (x *Index) Finish(ctx context.Context, build state.IndexBuild) (file string, _ error) {
	if x.job == nil || x.job.spool != build.File {
		x.dropJob()
		j := &job{spool: build.File, base: x.newFile(baseSuffix)}
		x.startJob(j, func(ctx context.Context) error { return x.folder.writeBase(ctx, j.base, j.spool, build.Size) })
	}
	j, err := x.awaitJob(ctx, finishingTimeout)
	if j == nil {
		return "", err
	}
	return j.base, nil
}

// Compact starts on a new base if enough has changed, and puts that into the transaction once it is written.
// It reports whether one is still being written.
func (x *Index) Compact(ctx context.Context, txn *state.Txn) (underWay bool, _ error) {
	if x.job == nil {
		if err := x.startCompaction(); err != nil {
			return false, err
		}
	}
	if x.job == nil || x.job.from != txn.Progress.Index.File {
		return false, nil
	}
	j, err := x.awaitJob(ctx, compactionWait)
	if j == nil {
		return true, err
	}
	txn.SetIndexFile(j.base, j.merged)
	return false, nil
}

func (x *Index) startCompaction() error {
	view, err := x.View()
	if err != nil {
		return err
	}
	if view.changes < min(max(view.base.pages.len()/compactShare, leastToCompact), mostUncompacted) {
		view.Close()
		return nil
	}
	j := &job{spool: x.newFile(spoolSuffix), base: x.newFile(baseSuffix), from: view.file, merged: view.logged}
	x.startJob(j, func(ctx context.Context) error {
		defer view.Close()
		b := newBuilder(x.folder, j.spool, view.Namespaces)
		b.isScratch = true
		if err := b.addView(ctx, view); err != nil {
			return err
		}
		return x.folder.writeBase(ctx, j.base, j.spool, b.size)
	})
	return nil
}

// addView adds all that a view holds.
func (b *Builder) addView(ctx context.Context, view *View) error {
	slots := view.SlotsIn(arc.Range{First: 1, Last: arc.MaxID}, view.Slots())
	var pages []wiki.PageInfo
	for part := range slices.Chunk(slots, compactionSlice) {
		pages = pages[:0]
		for _, slot := range part {
			pages = append(pages, view.Page(slot))
		}
		if err := cmp.Or(ctx.Err(), b.AddPages(pages)); err != nil {
			return err
		}
	}
	// A category gets its new number, plus 1, when it is first met. Those that nothing refers to are thus dropped.
	numbers := make([]uint32, view.Categories())
	var links []wiki.Link
	for part := range slices.Chunk(slots, compactionSlice) {
		links = links[:0]
		for _, slot := range part {
			for _, category := range view.Parents(slot) {
				if numbers[category] == 0 {
					numbers[category] = b.Categories.Number(view.CategoryTitle(category)) + 1
				}
				links = append(links, wiki.Link{Member: view.ID(slot), Category: numbers[category] - 1})
			}
		}
		_, err := b.AddLinks(links, view.ID(part[len(part)-1]), b.Categories.Titles)
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
	}
	return nil
}
