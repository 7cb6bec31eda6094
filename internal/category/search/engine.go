// Package search answers questions about a wiki's categories by title: the pages under some,
// why a page is under one, a page's ancestors, and the cycles.
//
// It answers from the wiki's index. Where there is none, or that lacks the namespaces asked for, it reads the wiki
// through its catalog. A search then gathers the pages that it needs into an index of its own, so there is one engine.
package search

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki/arc"
	"github.com/wikisync/wikisync/internal/wiki/titles"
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
}

// NewEngine returns an engine. It does no I/O.
func NewEngine(opts Options) *Engine {
	opts.Limits = cmp.Or(opts.Limits, DefaultLimits)
	return &Engine{
		Options:  opts,
		admitted: semaphore.NewWeighted(int64(opts.Limits.Running + opts.Limits.Waiting)),
		running:  semaphore.NewWeighted(int64(opts.Limits.Running)),
	}
}

// Graph is the part of a [client.Graph] that questions read.
type Graph interface {
	Info(ctx context.Context) (client.Info, error)
	Predecessors(ctx context.Context, nodes []uint32) ([]arc.Arc, error)
	Successors(ctx context.Context, nodes []uint32, enough int) ([][]uint32, error)
}

// Target is all that questions about one wiki read. Of Index, Catalog, Graph and Site, any may be nil.
type Target struct {
	Name  string
	Index *index.Index
	// Catalog answers where the index cannot. Graph then spares it the reading of links.
	Catalog source.Catalog
	Graph   func() (Graph, error)
	// Namespaces are those that the graph is meant to hold; nil means all.
	Namespaces []int
	// Site tells the wiki's own names, and what a user should know of how they were learned.
	Site func(context.Context) (_ *titles.Site, warnings []string)
	// Status tells how the wiki's sync stands.
	Status func() status.Wiki
}

// Wiki takes the questions about one wiki. Its methods fail with an [*Error], or with that of
// the context if the caller has given up.
type Wiki struct {
	Target
	engine *Engine
}

// Wiki returns what takes the questions about a target. It does no I/O.
func (e *Engine) Wiki(target Target) *Wiki { return &Wiki{Target: target, engine: e} }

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
