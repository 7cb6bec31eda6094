package wikis

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/source/dump"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
)

// maxPatience bounds how long verify waits for the daemon to catch up with fresh edits.
const maxPatience = 10 * time.Second

// ImportOptions say how to import.
type ImportOptions struct {
	// Force imports a held wiki, and takes the graph from another wiki or daemon.
	Force bool
	// DataFile goes through a file that the database writes, into DataDir if that is set.
	DataFile bool
	DataDir  string
}

// Import loads a prepared member's graph from scratch.
func (s *Set) Import(ctx context.Context, m farm.Member, opts ImportOptions) (warnings []string, _ error) {
	t := task{mode: syncer.ImportOnly}
	var files []sqlwiki.DataFile
	if opts.DataFile {
		if err := m.NeedDatabase(); err != nil {
			return nil, err
		}
		t.dataFile = func(ctx context.Context, trial bool) (string, error) {
			file, err := s.Databases.Source(m.Tables()).WriteDataFile(ctx, opts.DataDir, trial)
			files = append(files, file)
			return file.Path, err
		}
	}
	err := s.runTask(ctx, m, t, opts.Force)
	if saved, _ := s.Store.Wiki(m.Key()); err == nil {
		warnings = slices.Clone(saved.Progress.Dump.Notes)
	}
	for _, file := range files {
		if err := file.Remove(); err != nil {
			warnings = append(warnings, fmt.Sprintf("cannot remove the data file (%v); remove it by hand", err))
		}
	}
	return warnings, err
}

// Update makes one pass over a prepared member, from its cursor unless since is given.
func (s *Set) Update(ctx context.Context, m farm.Member, since *syncer.Since) error {
	return s.runTask(ctx, m, task{mode: syncer.UpdateOnly, since: since}, false)
}

// Verify compares a prepared member's graph with its wiki, and lists up to limit differences.
func (s *Set) Verify(ctx context.Context, m farm.Member, limit int) (syncer.Report, error) {
	var patience time.Duration
	if status := s.Status(m.Key()); status.Supervised && status.Condition == nil {
		patience = min(m.PassDelay+time.Second, maxPatience)
	}
	// The wiki's actor goes on meanwhile, and closes its own dump as it sees fit.
	own := dump.New(DumpOptions(m, s.DumpsDir))
	defer own.Close()
	return s.newWorker(m, task{mode: syncer.Once, dump: own}).Verify(ctx, limit, patience)
}

// Repair puts right the differences that Verify has found.
func (s *Set) Repair(ctx context.Context, m farm.Member) error {
	return s.runTask(ctx, m, task{mode: syncer.RepairNow}, false)
}

// borrow works on a wiki in place of its actor, if it has one.
func (s *Set) borrow(ctx context.Context, m farm.Member, work func() error) error {
	var failure error
	err := s.Supervisor.Borrow(ctx, actorName(m.Key()), func() {
		failure = work()
		s.dumps.close(m.Key())
		if !s.isSupervised(m.Key()) {
			s.release(m)
		}
	})
	return cmp.Or(err, failure)
}

// runTask does an operator's task to its end. One that cannot begin leaves the record alone.
func (s *Set) runTask(ctx context.Context, m farm.Member, t task, force bool) error {
	return s.borrow(ctx, m, func() error {
		if err := s.refuseIfHeld(m.Key(), force); err != nil {
			return err
		}
		w := s.newWorker(m, t)
		if err := w.Check(ctx, force); err != nil {
			return err
		}
		var err error
		until := fsm.CaughtUp
		switch t.mode {
		case syncer.ImportOnly:
			until = fsm.Imported
			err = s.resync(w.Syncer, force, "an operator asked for an import")
		case syncer.RepairNow:
			err = s.resync(w.Syncer, false, "verify found differences")
		}
		if err != nil {
			return err
		}
		spec := s.spec(m, t)
		spec.Log = s.logFor(m.Key())
		return actors.Drive(ctx, spec, fsm.Event{Kind: fsm.Started}, until)
	})
}
