// Package deps tracks which resource depends on which, and hands out those that need rebuilding.
//
// The engine needs no transaction across shards. Three rules keep it exact without:
//
//   - A change commits, on its own row, a [store.Task] for all that it must do elsewhere. The caller
//     does that work at once; what is large, or is left by a crash, falls to [Engine.Run].
//   - Write first, then read the other side. A resource commits its edges and then reads its
//     dependencies; a dependency commits its time and then reads its edges. Of two that race,
//     one sees the other.
//   - Marks only ever add. A mark too many is harmless, because a pop looks at the dependencies.
//
// Any number of engines may share a store.
package deps

import (
	"cmp"
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Options tune an engine. Zero values stand for the defaults.
type Options struct {
	// SkipUnchanged makes an update with the stored hash dirty no dependents.
	SkipUnchanged bool
	// MaxAttempts is how many pops in a row may come to nothing before a resource is parked.
	MaxAttempts int
	// CycleSearch is how many resources an update may search for a cycle.
	CycleSearch int
	// InlineDependents is how many dependents an update marks before it returns.
	InlineDependents int
	Log              *slog.Logger
	Now              func() time.Time
}

// The defaults of [Options].
const (
	DefaultMaxAttempts      = 10
	DefaultCycleSearch      = 2000
	DefaultInlineDependents = 1000
)

// Engine is safe for concurrent use.
type Engine struct {
	store store.Store
	opts  Options

	lastRank atomic.Int64
	// popping keeps this engine's callers from all reaching for the same resources.
	popping  sync.Mutex
	popGroup atomic.Uint32
	// These wake the waiting pops and the two background loops.
	readied, tasked, disordered signal

	// Activity counts what has happened since the engine was made.
	Activity struct{ Marked, Expired, CyclesBroken atomic.Int64 }
}

// New returns an engine on a store. Some engine on that store must [Engine.Run].
func New(s store.Store, opts Options) *Engine {
	opts.MaxAttempts = cmp.Or(opts.MaxAttempts, DefaultMaxAttempts)
	opts.CycleSearch = cmp.Or(opts.CycleSearch, DefaultCycleSearch)
	opts.InlineDependents = cmp.Or(opts.InlineDependents, DefaultInlineDependents)
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	if opts.Now == nil {
		opts.Now = time.Now
	}
	return &Engine{store: s, opts: opts}
}

// use runs work in a pass. A caller that gives up does not cut it short: that would only leave
// tasks behind, and the store bounds each step.
func (e *Engine) use(ctx context.Context, work func(*pass) error, expected ...store.ID) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	var p *pass
	err := e.store.Use(ctx, func(tables store.Tables) error {
		p = &pass{Engine: e, ctx: ctx, tables: tables, now: e.opts.Now().UnixNano(), failed: make([]error, e.store.Shards())}
		return work(p)
	}, expected...)
	if p != nil {
		e.readied.raiseIf(p.anyReady.Load())
		e.tasked.raiseIf(p.anyTask.Load())
		e.disordered.raiseIf(p.anyDisorder.Load())
	}
	return err
}

// newRank puts resources in the order of their creation, which most graphs obey as they are.
// The step leaves room for those that must move in between.
func (e *Engine) newRank(now int64) int64 {
	const step = 64
	for {
		last := e.lastRank.Load()
		if next := max(last+step, now); e.lastRank.CompareAndSwap(last, next) {
			return next
		}
	}
}

// nonce is never 0.
func nonce() uint64 { return rand.Uint64() | 1 }

// signal wakes all who wait for it.
type signal struct {
	mu   sync.Mutex
	next chan struct{}
}

// wait returns a channel that the next raise closes.
func (s *signal) wait() <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.next == nil {
		s.next = make(chan struct{})
	}
	return s.next
}

func (s *signal) raiseIf(condition bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if condition && s.next != nil {
		close(s.next)
		s.next = nil
	}
}
