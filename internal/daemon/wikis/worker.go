package wikis

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/graphs"
	"github.com/wikisync/wikisync/internal/source/dump"
	"github.com/wikisync/wikisync/internal/state"
)

const (
	firstBackoff = 250 * time.Millisecond
	// brokenBackoff is the cap for a wiki whose own cannot be read.
	brokenBackoff = time.Minute

	releaseTimeout = 2 * time.Second
	releasesAtOnce = 4
)

// task is what is asked of a wiki's worker beyond its settings.
type task struct {
	mode     syncer.Mode
	since    *syncer.Since
	dataFile func(_ context.Context, trial bool) (path string, _ error)
	// dump, if not nil, is read in place of the one that the wiki's actor has.
	dump *dump.Dump
}

// newTask copies since, because each wiki uses up its own.
func newTask(mode syncer.Mode, since *syncer.Since) task {
	if since == nil {
		return task{mode: mode}
	}
	return task{mode: mode, since: new(*since)}
}

// worker adds to a Syncer what it shares with the other wikis.
type worker struct {
	*syncer.Syncer
	set    *Set
	member farm.Member
	source wikiSource
	// importLogged is when the log last spoke of the import under way.
	importLogged time.Time
	// stillRefused is nil unless an import did not fit. It says why that is still so.
	stillRefused func() error
	// diskBeforeDump is the free space from before the reading of a dump, or 0.
	diskBeforeDump int64
	// hung says that the last step failed, and took its time over it.
	hung bool
}

// actorName names a wiki's actor. A wiki that is also imported into another graph has two.
func actorName(key state.Key) string {
	if key.Graph == config.GraphName(key.Wiki) {
		return key.Wiki
	}
	return key.Wiki + " into " + key.Graph
}

func (s *Set) spec(m farm.Member, t task) actors.Spec {
	return actors.Spec{
		Name:      actorName(m.Key()),
		NewWorker: func() actors.Worker { return s.newWorker(m, t) },
		Log:       s.Log,
		Backoff:   fsm.Backoff{Base: firstBackoff, Cap: cmp.Or(m.MaxBackoff, brokenBackoff)},
	}
}

// newWorker does no I/O for a prepared member.
func (s *Set) newWorker(m farm.Member, t task) *worker {
	opts := syncer.Options{
		Key:         m.Key(),
		Store:       s.Store,
		Index:       s.Indexes.Of(m.Key()),
		Owner:       s.Owner,
		Namespaces:  m.Namespaces,
		CreateGraph: m.CreateGraph,
		PassDelay:   m.PassDelay,
		IdleDelay:   m.IdleDelay,
		WikiDelay:   m.WikiDelay,
		Farm:        &s.farm,
		ScanPeriod:  m.ScanPeriod,
		AuditPeriod: m.AuditPeriod,
		Mode:        t.mode,
		Since:       t.since,
		DataFile:    t.dataFile,
	}
	source := s.sourceOf(m, t)
	m = s.Prepare(m)
	if m.Err == nil {
		server, _ := s.Graphs.Client(m.GraphServ) // Prepare has made it
		opts.Graph = server.Graph(m.Graph)
		opts.Source = source.parts
		opts.Sizes = source.sizes
		if s.WrapSource != nil {
			opts.Source = s.WrapSource(m.Name, opts.Source)
		}
	}
	w := &worker{Syncer: syncer.New(opts), set: s, member: m, source: source}
	w.Admit = w.admit
	return w
}

// Do does a piece of the wiki's work.
func (w *worker) Do(ctx context.Context, in fsm.State) fsm.Event {
	if w.member.Err != nil {
		return failure(w.member.Err)
	}
	if err := w.checkRoom(in); err != nil {
		return failure(err)
	}
	host := w.source.host
	if host != nil {
		w.Budget = host.budget
	}
	if w.hung {
		if err := host.hungWikis.Acquire(ctx, 1); err != nil {
			return failure(err)
		}
		defer host.hungWikis.Release(1)
	}
	if in == fsm.Unknown {
		w.set.Sites.Prefetch(w.member.Wiki)
		// Two wikis aimed at one graph go one after the other, so that the second finds the stamp of the first.
		claim := w.set.claimOf(w.member)
		if err := claim.Acquire(ctx, 1); err != nil {
			return failure(err)
		}
		defer claim.Release(1)
	}
	w.logImport(ctx, in)
	began := time.Now()
	event := w.Syncer.Do(ctx, in)
	w.leaveRoom(in, event)
	blamesDatabase := event.Reason == trouble.DatabaseError || event.Reason == trouble.DatabaseUnreachable
	w.hung = host != nil && event.Kind == fsm.Failed && blamesDatabase && time.Since(began) > slowFailure
	return event
}

func failure(err error) fsm.Event {
	return fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
}

func (s *Set) claimOf(m farm.Member) *semaphore.Weighted {
	s.mu.Lock()
	defer s.mu.Unlock()
	place := graphs.PlaceOf(m.Wiki)
	if s.claims[place] == nil {
		s.claims[place] = semaphore.NewWeighted(1)
	}
	return s.claims[place]
}

// release gives up the members' graphs. Where it fails, the lease runs out by itself.
func (s *Set) release(members ...farm.Member) {
	ctx, cancel := context.WithTimeout(context.Background(), releaseTimeout)
	defer cancel()
	var releasing errgroup.Group
	releasing.SetLimit(releasesAtOnce)
	for _, m := range members {
		if m.Err == nil {
			releasing.Go(func() error { return s.newWorker(m, task{}).Release(ctx) })
		}
	}
	_ = releasing.Wait()
	for _, m := range members {
		s.dumps.close(m.Key())
		s.Room.Release(actorName(m.Key()))
	}
}
