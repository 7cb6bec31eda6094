// Package search answers questions about a wiki's categories by title: the pages under some,
// why a page is under one, a page's ancestors, and the cycles.
//
// The graph server walks down, and the wiki's database turns titles into ids and back. Walks
// upwards are small, so they read the database, which also knows the categories without a page.
package search

import (
	"cmp"
	"context"
	"errors"
	"reflect"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Limits bound what questions may cost. docs/http.rst states the defaults.
type Limits struct {
	// Time is for one question, unless its caller has set a deadline.
	Time time.Duration
	// Running questions are answered together. Waiting more stand in line, each for at most Patience.
	Running, Waiting int
	Patience         time.Duration
	// Categories is how many one question may name.
	Categories int
	// Links is how many rows of categorylinks one question may read from the database.
	Links int
}

// DefaultLimits are those of the daemon.
var DefaultLimits = Limits{Time: 30 * time.Second, Running: 4, Waiting: 64, Patience: 5 * time.Second, Categories: 100, Links: 2_000_000}

// idleLifetime is how long the engine keeps what it has learned of a wiki that nobody asks about.
const idleLifetime = 15 * time.Minute

// Options are what an engine needs.
type Options struct {
	Pool *sqlwiki.Pool
	// Limits are [DefaultLimits] if zero.
	Limits Limits
	// Observe, if not nil, is told of every question. The outcome is "ok" or a [Kind].
	Observe func(question, outcome string, took time.Duration)
}

// Engine is shared by all questions. It is safe for concurrent use.
type Engine struct {
	Options
	visitors sqlwiki.Visitors
	// admitted has a place for each question that runs or waits, running for each that runs.
	admitted, running chan struct{}

	mu    sync.Mutex
	known map[string]*knowledge
}

// knowledge is what questions about one wiki leave for later ones.
type knowledge struct {
	settings   sqlwiki.Options
	catalog    *sqlwiki.Catalog
	namespaces *namespaceIndex
	used       time.Time
}

// NewEngine returns an engine. It does no I/O.
func NewEngine(opts Options) *Engine {
	opts.Limits = cmp.Or(opts.Limits, DefaultLimits)
	return &Engine{
		Options: opts, known: map[string]*knowledge{},
		admitted: make(chan struct{}, opts.Limits.Running+opts.Limits.Waiting), running: make(chan struct{}, opts.Limits.Running),
	}
}

// Graph is the part of a [client.Graph] that questions read.
type Graph interface {
	Info(ctx context.Context) (client.Info, error)
	Predecessors(ctx context.Context, nodes []uint32) ([]arc.Arc, error)
	Children(ctx context.Context, nodes []uint32, visit func(node uint32)) error
	Descendants(ctx context.Context, start, depth uint32, visit func(nodes []uint32)) error
}

// Wiki takes the questions about one wiki. Its methods fail with an [*Error], or with that of
// the context if the caller has given up.
type Wiki struct {
	engine *Engine
	*knowledge
	graph  Graph
	status func() status.Wiki
}

// Wiki returns the wiki with the given settings and graph. Status tells how its sync stands.
func (e *Engine) Wiki(settings sqlwiki.Options, graph Graph, status func() status.Wiki) *Wiki {
	e.mu.Lock()
	defer e.mu.Unlock()
	k := e.known[settings.Name]
	if k == nil || !reflect.DeepEqual(k.settings, settings) {
		catalog := e.visitors.Catalog(e.Pool, settings)
		k = &knowledge{settings: settings, catalog: catalog, namespaces: newNamespaceIndex(catalog)}
		e.known[settings.Name] = k
	}
	k.used = time.Now()
	return &Wiki{engine: e, knowledge: k, graph: graph, status: status}
}

// Tidy frees what is known of the wikis that nobody has asked about for a while.
func (e *Engine) Tidy() {
	e.mu.Lock()
	defer e.mu.Unlock()
	for name, k := range e.known {
		if time.Since(k.used) > idleLifetime {
			delete(e.known, name)
		}
	}
}

// admit waits for a turn.
func (e *Engine) admit(ctx context.Context) (leave func(), err error) {
	busy := Refuse(Busy, "too many queries at once (the limit is %d, with %d more waiting up to %v); try again shortly",
		e.Limits.Running, e.Limits.Waiting, e.Limits.Patience)
	select {
	case e.admitted <- struct{}{}:
	default:
		return nil, busy
	}
	leave = func() { <-e.running; <-e.admitted }
	select {
	case e.running <- struct{}{}: // a free place never loses to the timer
		return leave, nil
	default:
	}
	select {
	case e.running <- struct{}{}:
		return leave, nil
	case <-time.After(e.Limits.Patience):
		err = busy
	case <-ctx.Done():
		err = ctx.Err()
	}
	<-e.admitted
	return nil, err
}

// inquiry is one question being answered.
type inquiry struct {
	*Wiki
	about About
	// linksLeft is what remains of [Limits.Links].
	linksLeft int
	// held are the namespaces whose pages are in the graph, or nil for all.
	held []int
	// listsLoops is false for the original server.
	listsLoops bool
	// caughtUp says that the index of namespaces has been brought up to date.
	caughtUp bool
}

// ask answers a question within the limits, and fills in about.
func (w *Wiki) ask(ctx context.Context, question string, about *About, answer func(context.Context, *inquiry) error) (err error) {
	e, began, allowed := w.engine, time.Now(), w.engine.Limits.Time
	if deadline, set := ctx.Deadline(); set {
		allowed = time.Until(deadline)
	}
	ctx, cancel := context.WithTimeout(ctx, allowed)
	defer cancel()
	leave, err := e.admit(ctx)
	if err == nil {
		defer leave()
		in := &inquiry{Wiki: w, linksLeft: e.Limits.Links, about: About{Warnings: []string{}, Freshness: databaseFreshness(w.status())}}
		err = answer(ctx, in)
		*about = in.about
		about.TookMilliseconds = float64(time.Since(began).Microseconds()) / 1000
	}
	outcome := "ok"
	refusal, refused := errors.AsType[*Error](err)
	switch {
	case err == nil:
	case refused:
		outcome = string(refusal.Kind)
	case errors.Is(ctx.Err(), context.Canceled):
		outcome, err = "canceled", ctx.Err()
	case ctx.Err() != nil:
		outcome = string(TooSlow)
		err = Refuse(TooSlow, "the query took longer than its limit of %v; ask for less depth or fewer pages", allowed.Round(time.Millisecond*10))
	default:
		outcome = string(Unavailable) // it stays a plain error, since its text is not for everyone
	}
	if e.Observe != nil {
		e.Observe(question, outcome, time.Since(began))
	}
	return err
}

// LastPageID returns the wiki's greatest page id, at which a scan or an audit ends.
func (w *Wiki) LastPageID(ctx context.Context) (uint32, error) { return w.catalog.LastPageID(ctx) }
