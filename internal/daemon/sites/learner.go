// Package sites learns how each wiki names its pages, and keeps that for the times when the wiki is down.
//
// What a wiki's API or its own code says replaces what was read from its LocalSettings.php.
// The names in the configuration are added to either.
package sites

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

const (
	refreshAfter = time.Hour
	retryAfter   = time.Minute
	fetchTimeout = 20 * time.Second
	// patience is how long after the start of a fetch searches stop waiting for it.
	patience   = 5 * time.Second
	closeGrace = 2 * time.Second
	// A fetch for which a search waits does not queue behind those of a whole farm.
	backgroundFetches = 2
	urgentFetches     = 4

	// unknownNames goes to whoever searches, so only the log has the cause.
	unknownNames = "the wiki has not told the names of its namespaces, " +
		"so a prefix in its own language may not be understood"
)

// Learner knows the sites of any number of wikis. It is safe for concurrent use.
type Learner struct {
	// APIs may be replaced before the first use, to share sessions and budgets with others.
	APIs *api.Pool

	store *state.Store
	log   *slog.Logger
	now   func() time.Time

	background, urgent *semaphore.Weighted
	ctx                context.Context
	cancel             context.CancelFunc
	running            sync.WaitGroup

	mu      sync.Mutex
	entries map[key]*entry
	closed  bool
}

type key struct {
	wiki    string
	sources sources
	// isDump says that the names may come through [Learner.Tell].
	isDump bool
}

// entry is what is known of one wiki. The learner's lock guards it.
type entry struct {
	key key
	// learned is nil until the wiki has answered. due is when to ask it next.
	learned *titles.Site
	due     time.Time
	// failure is the cause that was logged last.
	failure string
	// isQueued says that a fetch waits for its turn in the background. fetch is the one under way.
	isQueued bool
	fetch    *fetch
	// merged is nil, or was made of learned and naming.
	merged *titles.Site
	naming config.Naming
}

type fetch struct {
	started time.Time
	done    chan struct{}
}

// New returns a learner that keeps what it learns in the store, unless that is nil.
func New(store *state.Store, log *slog.Logger) *Learner {
	ctx, cancel := context.WithCancel(context.Background())
	return &Learner{
		APIs:       &api.Pool{},
		store:      store,
		log:        log,
		now:        time.Now,
		background: semaphore.NewWeighted(backgroundFetches),
		urgent:     semaphore.NewWeighted(urgentFetches),
		ctx:        ctx,
		cancel:     cancel,
		entries:    map[key]*entry{},
	}
}

// Site returns what is known of a wiki, which is never nil and must not be changed. It waits for the wiki, briefly,
// only if that has never answered. The warnings are fit for the public.
func (l *Learner) Site(ctx context.Context, w config.Wiki) (site *titles.Site, warnings []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.entryOf(&w)
	switch {
	case !e.canAsk():
	case e.learned != nil:
		l.refresh(e)
	default:
		l.awaitFirstAnswer(ctx, e)
	}
	if e.canAsk() && e.learned == nil {
		warnings = []string{unknownNames}
	}
	return e.site(w.Naming), warnings
}

// Prefetch has a wiki's names fetched in the background, unless fresh ones are stored.
func (l *Learner) Prefetch(w config.Wiki) {
	if l.sourcesOf(&w) == (sources{}) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.refresh(l.entryOf(&w))
}

// Close gives the fetches that were asked for a moment to finish, and ends the rest.
// After that, the learner leaves the store alone.
func (l *Learner) Close() {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()
	timer := time.AfterFunc(closeGrace, l.cancel)
	l.running.Wait()
	timer.Stop()
	l.cancel()
}

// entryOf needs the lock.
func (l *Learner) entryOf(w *config.Wiki) *entry {
	k := key{wiki: w.Name, sources: l.sourcesOf(w), isDump: w.Source == config.FromDump}
	if e, found := l.entries[k]; found {
		return e
	}
	e := &entry{key: k}
	l.entries[k] = e
	if !e.canAsk() && !k.isDump || l.closed {
		return e
	}
	if stored, found := l.load(k); found {
		e.learned = stored.Site
		e.due = stored.Learned.Add(refreshAfter)
	}
	return e
}

func (e *entry) canAsk() bool { return e.key.sources != sources{} }

func (e *entry) site(naming config.Naming) *titles.Site {
	if e.merged != nil && e.naming.Given.Equal(naming.Given) && e.naming.FromFile.Equal(naming.FromFile) {
		return e.merged
	}
	told := e.learned
	if told == nil {
		told = naming.FromFile
	}
	e.merged = told.Merge(naming.Given)
	e.naming = naming
	return e.merged
}

// isDue needs the lock.
func (l *Learner) isDue(e *entry) bool { return e.fetch == nil && !l.now().Before(e.due) }

// refresh queues a fetch if one is due. It needs the lock.
func (l *Learner) refresh(e *entry) {
	if l.closed || e.isQueued || !l.isDue(e) {
		return
	}
	e.isQueued = true
	l.running.Go(func() {
		if l.background.Acquire(l.ctx, 1) != nil {
			return
		}
		defer l.background.Release(1)
		if l.leaveQueue(e) {
			site, err := e.key.sources.ask(l.ctx)
			l.finish(e, site, err)
		}
	})
}

// leaveQueue starts the entry's fetch, unless a search has done so in the meantime.
func (l *Learner) leaveQueue(e *entry) (started bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	e.isQueued = false
	if !l.isDue(e) {
		return false
	}
	e.fetch = newFetch()
	return true
}

func newFetch() *fetch { return &fetch{started: time.Now(), done: make(chan struct{})} }

// awaitFirstAnswer needs the lock, and gives it up while it waits.
func (l *Learner) awaitFirstAnswer(ctx context.Context, e *entry) {
	if !l.closed && l.isDue(e) {
		e.fetch = newFetch()
		l.running.Go(func() {
			site, err := l.askUrgently(e.key.sources)
			l.finish(e, site, err)
		})
	}
	// A wiki that has failed before is asked again, but holds up no more searches.
	awaited := e.fetch
	if awaited == nil || e.failure != "" {
		return
	}
	l.mu.Unlock()
	defer l.mu.Lock()
	ctx, cancel := context.WithDeadline(ctx, awaited.started.Add(patience))
	defer cancel()
	select {
	case <-awaited.done:
	case <-ctx.Done():
	}
}

func (l *Learner) askUrgently(s sources) (*titles.Site, error) {
	if err := l.urgent.Acquire(l.ctx, 1); err != nil {
		return nil, err
	}
	defer l.urgent.Release(1)
	return s.ask(l.ctx)
}

// finish ends the entry's fetch. After a failure, the names that were learned before stay.
func (l *Learner) finish(e *entry, site *titles.Site, err error) {
	if err == nil {
		l.save(e.key, site)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	close(e.fetch.done)
	e.fetch = nil
	if err != nil {
		if err.Error() != e.failure && l.ctx.Err() == nil {
			l.log.Warn("cannot learn the names of the wiki's namespaces", "wiki", e.key.wiki, "error", err)
		}
		e.failure = err.Error()
		e.due = l.now().Add(retryAfter)
		return
	}
	if e.failure != "" {
		l.log.Info("learned the names of the wiki's namespaces", "wiki", e.key.wiki)
	}
	e.failure = ""
	e.learned = site
	e.merged = nil
	e.due = l.now().Add(refreshAfter)
}
