package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/state/status"
)

// maxPatience bounds how long verify waits for the daemon to catch up with fresh edits.
const maxPatience = 10 * time.Second

// job imports, updates or verifies one wiki.
func (d *Daemon) job(ctx context.Context, r Request) (response Response, err error) {
	m := d.memberFor(r)
	if m.Err != nil {
		return response, m.Err
	}
	switch r.Command {
	case Import:
		response.Warnings, err = d.importWiki(ctx, m, r)
	case Update:
		err = d.drive(ctx, m, task{mode: syncer.UpdateOnly, since: r.Since}, false)
	default:
		response.Report, err = d.verify(ctx, m, r.Limit)
		if err == nil && r.Repair && !response.Report.Equal() {
			err = d.drive(ctx, m, task{mode: syncer.RepairNow}, false)
		}
	}
	response.Statuses = []status.Wiki{d.statusOf(keyOf(m.Wiki))}
	return response, err
}

func (d *Daemon) memberFor(r Request) farm.Member {
	d.mu.Lock()
	m, supervised := d.members[r.Wiki]
	d.mu.Unlock()
	switch {
	case r.Settings != nil && (r.Configured || !supervised):
		m = farm.Member{Wiki: *r.Settings}
	case r.Configured || !supervised:
		return farm.Member{Err: errors.New(r.NoSettings)}
	}
	m.Graph, m.CreateGraph = cmp.Or(r.Graph, m.Graph), m.CreateGraph || r.CreateGraph
	if !protocol.ValidName(m.Graph) {
		m.Err = fmt.Errorf("%q is no legal graph name: use letters, digits, _ and -, and no digit first", m.Graph)
	}
	return d.prepare(m)
}

func (d *Daemon) importWiki(ctx context.Context, m farm.Member, r Request) (warnings []string, err error) {
	t := task{mode: syncer.ImportOnly}
	var removals []func() error
	if r.DataFile {
		t.dataFile = func(ctx context.Context, trial bool) (string, error) {
			file, err := d.databases.Source(m.Tables()).WriteDataFile(ctx, r.DataDir, trial)
			removals = append(removals, file.Remove)
			return file.Path, err
		}
	}
	err = d.drive(ctx, m, t, r.Force)
	for _, remove := range removals {
		if err := remove(); err != nil {
			warnings = append(warnings, fmt.Sprintf("cannot remove the data file (%v); remove it by hand", err))
		}
	}
	return warnings, err
}

// borrow works on a wiki in place of its actor, if it has one.
func (d *Daemon) borrow(ctx context.Context, m farm.Member, work func() error) error {
	var failure error
	err := d.supervisor.Borrow(ctx, seatOf(keyOf(m.Wiki)), func() {
		if failure = work(); !d.isSupervised(keyOf(m.Wiki)) {
			d.release(m)
		}
	})
	return cmp.Or(err, failure)
}

// drive does an operator's task to its end. One that cannot begin leaves the record alone.
func (d *Daemon) drive(ctx context.Context, m farm.Member, t task, force bool) error {
	return d.borrow(ctx, m, func() error {
		if err := d.refuseIfHeld(keyOf(m.Wiki), force); err != nil {
			return err
		}
		w := d.newWorker(m, t)
		if err := w.Check(ctx, force); err != nil {
			return err
		}
		spec, last := d.spec(m, func() actors.Worker { return d.newWorker(m, t) }), fsm.CaughtUp
		spec.Log = d.logFor(keyOf(m.Wiki))
		var err error
		switch t.mode {
		case syncer.ImportOnly:
			last, err = fsm.Imported, d.resync(w.Syncer, force, "an operator asked for an import")
		case syncer.RepairNow:
			err = d.resync(w.Syncer, false, "verify found differences")
		}
		if err != nil {
			return err
		}
		return actors.Drive(ctx, spec, fsm.Event{Kind: fsm.Started}, last)
	})
}

func (d *Daemon) verify(ctx context.Context, m farm.Member, limit int) (syncer.Report, error) {
	var patience time.Duration
	if s := d.statusOf(keyOf(m.Wiki)); s.Supervised && s.Condition == nil {
		patience = min(m.PassDelay+time.Second, maxPatience)
	}
	return d.newWorker(m, task{}).Verify(ctx, limit, patience)
}
