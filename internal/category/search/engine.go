// Package search answers questions about a wiki's categories by title: the pages under some,
// why a page is under one, a page's ancestors, and the cycles.
//
// The graph server walks down, and the wiki's catalog turns titles into ids and back. Walks
// upwards are small, so they read the catalog, which also knows the categories without a page.
package search

import (
	"cmp"
	"context"
	"maps"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/source"

	"github.com/wikisync/wikisync/internal/graphserv/client"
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
var DefaultLimits = Limits{
	Time:       30 * time.Second,
	Running:    4,
	Waiting:    64,
	Patience:   5 * time.Second,
	Categories: 100,
	Links:      2_000_000,
}

const (
	// idleLifetime is how long the engine keeps what it has learned of a wiki that nobody asks about.
	idleLifetime = 15 * time.Minute
	// evictionInterval is how often it looks for such wikis.
	evictionInterval = time.Minute
)

// Options are what an engine needs.
type Options struct {
	// Limits are [DefaultLimits] if zero.
	Limits Limits
	// Observe, if not nil, is told of every question. The outcome is "ok" or a [Kind].
	Observe func(question, outcome string, took time.Duration)
}

// Engine is shared by all questions. It is safe for concurrent use.
type Engine struct {
	Options
	// admitted has a place for each question that runs or waits, running for each that runs.
	admitted, running *semaphore.Weighted

	mu     sync.Mutex
	caches map[string]*wikiCache
}

// wikiCache is what questions about one wiki leave for later ones.
type wikiCache struct {
	namespaces *namespaceIndex
	used       time.Time
}

// NewEngine returns an engine. It does no I/O.
func NewEngine(opts Options) *Engine {
	opts.Limits = cmp.Or(opts.Limits, DefaultLimits)
	return &Engine{
		Options:  opts,
		admitted: semaphore.NewWeighted(int64(opts.Limits.Running + opts.Limits.Waiting)),
		running:  semaphore.NewWeighted(int64(opts.Limits.Running)),
		caches:   map[string]*wikiCache{},
	}
}

// Run frees what is known of the wikis that nobody asks about, until ctx ends.
func (e *Engine) Run(ctx context.Context) {
	parallel.Every(ctx, evictionInterval, func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		maps.DeleteFunc(e.caches, func(_ string, c *wikiCache) bool { return time.Since(c.used) > idleLifetime })
	})
}

// Graph is the part of a [client.Graph] that questions read.
type Graph interface {
	Info(ctx context.Context) (client.Info, error)
	Predecessors(ctx context.Context, nodes []uint32) ([]arc.Arc, error)
	Children(ctx context.Context, nodes []uint32, visit func(node uint32)) error
	Descendants(ctx context.Context, start, depth uint32, visit func(nodes []uint32)) error
}

// Target is all that questions about one wiki read.
type Target struct {
	Name string
	// Namespaces are those that the graph is meant to hold; nil means all.
	Namespaces []int
	// Catalog must be comparable. What the engine has learned of the wiki lasts for as long as it is the same.
	Catalog source.Catalog
	Graph   Graph
	// Status tells how the wiki's sync stands.
	Status func() status.Wiki
}

// Wiki takes the questions about one wiki. Its methods fail with an [*Error], or with that of
// the context if the caller has given up.
type Wiki struct {
	Target
	engine     *Engine
	namespaces *namespaceIndex
}

// Wiki returns what takes the questions about a target. It does no I/O.
func (e *Engine) Wiki(target Target) *Wiki {
	e.mu.Lock()
	defer e.mu.Unlock()
	cache := e.caches[target.Name]
	if cache == nil || cache.namespaces.catalog != target.Catalog {
		cache = &wikiCache{namespaces: newNamespaceIndex(target.Catalog)}
		e.caches[target.Name] = cache
	}
	cache.used = time.Now()
	return &Wiki{Target: target, engine: e, namespaces: cache.namespaces}
}

// LastPageID returns the wiki's greatest page id, at which a scan or an audit ends.
func (w *Wiki) LastPageID(ctx context.Context) (uint32, error) { return w.Catalog.LastPageID(ctx) }

// admit waits until a question may run. Unless it fails, leave must follow.
func (e *Engine) admit(ctx context.Context) error {
	if !e.admitted.TryAcquire(1) {
		return e.busy()
	}
	if e.running.TryAcquire(1) {
		return nil
	}
	patient, cancel := context.WithTimeout(ctx, e.Limits.Patience)
	defer cancel()
	if e.running.Acquire(patient, 1) == nil {
		return nil
	}
	e.admitted.Release(1)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return e.busy()
}

func (e *Engine) leave() {
	e.running.Release(1)
	e.admitted.Release(1)
}

func (e *Engine) busy() error {
	return Refuse(Busy, "too many queries at once (the limit is %d, with %d more waiting up to %v); try again shortly",
		e.Limits.Running, e.Limits.Waiting, e.Limits.Patience)
}
