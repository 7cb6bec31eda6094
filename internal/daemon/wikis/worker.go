package daemon

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state"
)

const (
	firstBackoff = 250 * time.Millisecond
	// brokenBackoff is the cap for a wiki whose own cannot be read.
	brokenBackoff  = time.Minute
	releaseTimeout = 2 * time.Second
)

// task is what is asked of a wiki's worker beyond its settings.
type task struct {
	mode     syncer.Mode
	since    *syncer.Since
	dataFile func(_ context.Context, trial bool) (path string, _ error)
}

// worker adds to a Syncer what only the daemon can know.
type worker struct {
	*syncer.Syncer
	daemon *Daemon
	member farm.Member
	source *sqlwiki.Source
	// hung says that the last step failed, and took its time over it.
	hung bool
}

func keyOf(w config.Wiki) state.Key { return state.Key{Wiki: w.Name, Graph: w.Graph} }

// seatOf names a wiki's actor. A wiki that is also imported into another graph has two.
func seatOf(key state.Key) string {
	if key.Graph == config.GraphName(key.Wiki) {
		return key.Wiki
	}
	return key.Wiki + " into " + key.Graph
}

// prepare opens the member's graph server if it is the embedded one. A failure becomes the member's.
func (d *Daemon) prepare(m farm.Member) farm.Member {
	if m.Err == nil {
		_, m.Err = d.graphs.client(m.GraphServ)
	}
	return m
}

// newWorker does no I/O for a prepared member.
func (d *Daemon) newWorker(m farm.Member, t task) *worker {
	opts := syncer.Options{
		Key: keyOf(m.Wiki), Store: d.store, Owner: d.owner, Namespaces: m.Namespaces, CreateGraph: m.CreateGraph,
		PassDelay: m.PassDelay, IdleDelay: m.IdleDelay, Farm: &d.farm, ScanPeriod: m.ScanPeriod, AuditPeriod: m.AuditPeriod,
		WikiDelay: m.WikiDelay, Mode: t.mode, Since: t.since, DataFile: t.dataFile,
	}
	source := d.databases.Source(m.Tables())
	if m = d.prepare(m); m.Err == nil {
		graphs, _ := d.graphs.client(m.GraphServ)
		opts.Source, opts.Graph = source.Parts(), graphs.Graph(m.Graph)
		if d.WrapSource != nil {
			opts.Source = d.WrapSource(m.Name, opts.Source)
		}
	}
	return &worker{Syncer: syncer.New(opts), daemon: d, member: m, source: source}
}

func (d *Daemon) spec(m farm.Member, newWorker func() actors.Worker) actors.Spec {
	return actors.Spec{
		Name: seatOf(keyOf(m.Wiki)), NewWorker: newWorker, Log: d.Log,
		Backoff: fsm.Backoff{Base: firstBackoff, Cap: cmp.Or(m.MaxBackoff, brokenBackoff)},
	}
}

// Do does a piece of the wiki's work.
func (w *worker) Do(ctx context.Context, in fsm.State) fsm.Event {
	if err := w.member.Err; err != nil {
		return fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
	}
	host := w.daemon.hosts.of(w.source.Address(), w.member.MySQL)
	for _, l := range w.lanes(host, in) {
		if !l.enter(ctx) {
			return fsm.Event{Kind: fsm.Failed, Reason: trouble.Other, Message: ctx.Err().Error()}
		}
		defer l.leave()
	}
	w.Budget = host.budget
	began := time.Now()
	event := w.Syncer.Do(ctx, in)
	w.hung = event.Kind == fsm.Failed && time.Since(began) > slowFailure &&
		(event.Reason == trouble.DatabaseError || event.Reason == trouble.DatabaseUnreachable)
	if event.Kind == fsm.Failed && w.member.GraphServ.Host == "" && event.Reason == trouble.GraphError &&
		strings.Contains(event.Message, syscall.ENOSPC.Error()) && w.daemon.Fatal != nil {
		w.daemon.Fatal(errors.New("cannot write the graphs in " + w.daemon.Config.StateDir + ": " + syscall.ENOSPC.Error() +
			"; free some of the disk and start again, nothing is lost"))
	}
	return event
}

// lanes are those that a step must enter.
func (w *worker) lanes(host *hostShare, in fsm.State) (lanes []lane) {
	if w.hung {
		lanes = append(lanes, host.suspects)
	}
	if in == fsm.Unknown {
		// Two wikis aimed at one graph take turns, so that the second finds the stamp of the first.
		lanes = append(lanes, w.daemon.claimOf(w.member.Wiki))
	}
	return lanes
}

func (d *Daemon) claimOf(w config.Wiki) lane {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.claims[placeOf(w)] == nil {
		d.claims[placeOf(w)] = make(lane, 1)
	}
	return d.claims[placeOf(w)]
}

// release gives up the members' graphs. Where it fails, the lease runs out by itself.
func (d *Daemon) release(members ...farm.Member) {
	ctx, cancel := context.WithTimeout(context.Background(), releaseTimeout)
	defer cancel()
	queue := make(chan farm.Member, len(members))
	for _, m := range members {
		queue <- m
	}
	close(queue)
	var releasing sync.WaitGroup
	for range min(len(members), 4) {
		releasing.Go(func() {
			for m := range queue {
				if m.Err == nil {
					_ = d.newWorker(m, task{}).Release(ctx)
				}
			}
		})
	}
	releasing.Wait()
}
