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
//
// The code uses a few words of its own:
//
//   - To mark a resource is to set its dirty flag.
//   - A task has two parts. The check compares the resource with its dependencies, and the scan
//     visits its dependents to mark them.
//   - A hub is a resource with too many dependents to mark them while the caller waits.
//   - A placeholder is the row of a URL that is only named as a dependency.
//   - A resource's rank is above those of its dependencies. Only an edge against that order can close a cycle.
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
	popping sync.Mutex
	// popGroup counts the pops, so that each starts with another group of shards.
	popGroup atomic.Uint32

	// resourceReady wakes the waiting pops. The other two wake the background's loops.
	resourceReady, taskDue, reorderDue signal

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

// use runs work in an operation. A caller that gives up does not cut it short: that would only leave
// tasks behind, and the store bounds each step.
func (e *Engine) use(ctx context.Context, work func(*operation) error, expected ...store.ID) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	var op *operation
	err := e.store.Use(ctx, func(tables store.Tables) error {
		op = &operation{
			Engine:   e,
			ctx:      ctx,
			tables:   tables,
			now:      e.opts.Now().UnixNano(),
			failures: make([]error, e.store.Shards()),
		}
		return work(op)
	}, expected...)
	if op != nil {
		op.wakeWaiters()
	}
	return err
}

// nonce returns a random number that is never 0.
func nonce() uint64 { return rand.Uint64() | 1 }
