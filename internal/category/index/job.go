package index

import (
	"context"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/base/bigfile"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/state"
)

// A new base is made when the changed pages are one in compactShare of all, within these bounds. The upper one
// bounds the time to replay the log at a start.
const (
	compactShare     = 64
	leastToCompact   = 64
	mostUncompacted  = 125_000
	compactionWait   = 20 * time.Millisecond
	finishingTimeout = 250 * time.Millisecond
)

// job writes a base in the background, since that takes longer than a step of the sync may.
type job struct {
	// spool is empty for a compaction.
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
		x.startJob(j, func(ctx context.Context) error {
			return x.folder.finishSpool(ctx, j.base, j.spool, build.Size)
		})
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
	if err := x.prepareView(j); err != nil {
		x.dropJob()
		return false, err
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
	j := &job{base: x.newFile(baseSuffix), from: view.file, merged: view.logged}
	x.startJob(j, func(ctx context.Context) error {
		defer view.Close()
		size := int64(len(view.base.mapping.data))
		write := func() error { return x.folder.writeBase(ctx, j.base, size, view.writeColumns) }
		if size < bigfile.Large {
			return write()
		}
		return parallel.InBackground(ctx, write)
	})
	return nil
}

// prepareView applies to a compaction's base what was logged meanwhile. Searches would otherwise wait for that.
func (x *Index) prepareView(j *job) error {
	opened, err := x.openView(j.base, true, j.merged)
	if err != nil {
		return err
	}
	view, err := x.replay(opened, x.committed().Index.Logged)
	if err != nil {
		opened.Close()
		return err
	}
	x.setPrepared(view)
	return nil
}

// setPrepared takes a view that the caller holds, or nil.
func (x *Index) setPrepared(view *View) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.prepared != nil {
		x.prepared.Close()
	}
	x.prepared = view
}
