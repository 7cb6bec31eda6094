package store

import (
	"context"
	"errors"
	"maps"
	"runtime/debug"
	"sync/atomic"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// MaxMetas is the greatest number of meta variables in one graph.
const MaxMetas = 10_000

const (
	// minOverlay is the number of changed arcs that even the smallest graph takes in its overlay.
	minOverlay = 2048
	// minLog is the number of bytes that even the smallest graph's log may reach.
	minLog = 256 << 10
	// largeGraph is the number of arcs from which a rebuild leaves memory worth returning at once.
	largeGraph = 1 << 20
)

// State is a graph at one moment. Nothing in it changes.
type State struct {
	Arcs      *graph.Graph
	Meta      map[string]string
	Importing bool
	Staged    int64 // rows that the import has received

	lastImport uint64 // the number of the last import committed
}

// Graph is a durable graph. Writes take turns; reads never wait.
type Graph struct {
	store  *Store
	name   string
	serial uint64
	path   string // of its files, less the suffix

	state   atomic.Pointer[State]
	dropped atomic.Bool

	writing      turn // guards the rest
	file         journal
	snapshotSize int64
	snapshots    int  // written since the start
	stale        bool // the file does not hold the state, so the next write must replace it
	failed       bool // the last write failed, and may have left a record behind
	staging      journal
}

// Name returns the graph's name.
func (g *Graph) Name() string { return g.name }

// State returns the graph as of the last write that succeeded.
func (g *Graph) State() *State { return g.state.Load() }

// Dropped reports whether the graph has been deleted.
func (g *Graph) Dropped() bool { return g.dropped.Load() }

// Plan works out a change to the arcs as they are when the write has its turn.
type Plan func(*graph.Graph) (graph.Change, error)

// Edit makes the planned change.
func (g *Graph) Edit(ctx context.Context, plan Plan) error {
	return g.write(ctx, func(next *State) error {
		change, err := plan(next.Arcs)
		if err != nil {
			return err
		}
		return g.change(ctx, next, change)
	})
}

// Add adds the listed arcs.
func (g *Graph) Add(ctx context.Context, list *graph.List) error {
	return g.write(ctx, func(next *State) (err error) {
		if list.Len() > overlayLimit(next.Arcs, list.Len()) {
			if next.Arcs, err = next.Arcs.Union(ctx, list); err != nil {
				return err
			}
			return g.checkpoint(ctx, next)
		}
		change, err := next.Arcs.PlanAdd(ctx, list)
		if err != nil {
			return err
		}
		return g.change(ctx, next, change)
	})
}

// Clear removes all arcs and keeps the meta variables.
func (g *Graph) Clear(ctx context.Context) error {
	return g.write(ctx, func(next *State) error {
		next.Arcs = graph.Empty()
		return g.checkpoint(ctx, next)
	})
}

// Replace sets both the arcs and the meta variables.
func (g *Graph) Replace(ctx context.Context, list *graph.List, meta map[string]string) error {
	if len(meta) > MaxMetas {
		return ErrTooManyMetas
	}
	return g.write(ctx, func(next *State) (err error) {
		if next.Arcs, err = graph.Build(ctx, list); err != nil {
			return err
		}
		next.Meta = meta
		return g.checkpoint(ctx, next)
	})
}

// SetMeta creates or overwrites a meta variable.
func (g *Graph) SetMeta(ctx context.Context, name, value string) error {
	return g.write(ctx, func(next *State) error {
		if old, ok := next.Meta[name]; ok && old == value && g.settled() {
			return nil
		}
		meta := make(map[string]string, len(next.Meta)+1)
		maps.Copy(meta, next.Meta)
		meta[name] = value
		if len(meta) > MaxMetas {
			return ErrTooManyMetas
		}
		next.Meta = meta
		return g.log(ctx, next, setMetaRecord(name, value))
	})
}

// RemoveMeta removes a meta variable.
func (g *Graph) RemoveMeta(ctx context.Context, name string) error {
	return g.write(ctx, func(next *State) error {
		if _, ok := next.Meta[name]; !ok {
			return ErrNoVariable
		}
		next.Meta = maps.Clone(next.Meta)
		delete(next.Meta, name)
		return g.log(ctx, next, removeMetaRecord(name))
	})
}

// write waits for its turn and hands a copy of the state to do, which publishes what it has saved.
func (g *Graph) write(ctx context.Context, do func(next *State) error) error {
	if err := g.writing.take(ctx); err != nil {
		return err
	}
	defer g.writing.release()
	if g.Dropped() {
		return ErrDropped
	}
	next := *g.State()
	arcsBefore, snapshotsBefore := next.Arcs.ArcCount(), g.snapshots
	err := do(&next)
	g.store.reportFullDisk(err)
	if g.snapshots > snapshotsBefore && max(arcsBefore, next.Arcs.ArcCount()) >= largeGraph {
		// The scratch of a rebuild is several times the graph, and an idle process would keep it for minutes.
		debug.FreeOSMemory()
	}
	return err
}

// settled reports whether the disk is known to hold the state, so that a write which
// changes nothing need not go there.
func (g *Graph) settled() bool { return !g.stale && !g.failed }

// overlayLimit returns how many changed arcs the overlay may hold after a write of this size.
// It keeps the overlay small, except in a run of bulk writes, which would else rebuild every time.
func overlayLimit(arcs *graph.Graph, writeLen int) int {
	return max(minOverlay, arcs.ArcCount()/64, 16*min(writeLen, arcs.ArcCount()/64))
}

func (g *Graph) change(ctx context.Context, next *State, c graph.Change) (err error) {
	switch {
	case c.Len() == 0 && g.settled():
		return nil
	case next.Arcs.ArcCount()+len(c.Add)-len(c.Remove) > graph.MaxArcs:
		return graph.ErrTooLarge
	case next.Arcs.Pending()+c.Len() > overlayLimit(next.Arcs, c.Len()):
		if next.Arcs, err = next.Arcs.Rebuild(ctx, c); err != nil {
			return err
		}
		return g.checkpoint(ctx, next)
	}
	next.Arcs = next.Arcs.Apply(c)
	return g.log(ctx, next, changeRecord(c))
}

// log saves and publishes next, which is the state plus the record.
func (g *Graph) log(ctx context.Context, next *State, record body) error {
	if g.stale || g.file.end-g.snapshotSize > minLog+g.snapshotSize/2 {
		return g.checkpoint(ctx, next)
	}
	err := g.file.append(ctx, record)
	g.failed = err != nil
	switch {
	case errors.Is(err, errShortened):
		g.store.log.Warn("writing a graph's file anew", "graph", g.name, "cause", err)
		g.stale = true
		return g.checkpoint(ctx, next)
	case err == nil:
		g.state.Store(next)
	}
	return err
}

// checkpoint saves next as a new file and publishes it.
func (g *Graph) checkpoint(ctx context.Context, next *State) error {
	err := g.writeSnapshot(ctx, next)
	if errors.Is(err, errUnsettled) {
		g.restore(ctx)
	}
	return err
}

// restore puts the state back on disk after a failure that may have replaced or removed the file.
// Should that fail too, the next write does it.
func (g *Graph) restore(ctx context.Context) {
	g.stale = true
	if err := g.writeSnapshot(ctx, g.State()); err != nil {
		g.store.log.Error("could not write a graph's file; the next write tries again", "graph", g.name, "error", err)
	}
}

func (g *Graph) writeSnapshot(ctx context.Context, state *State) (err error) {
	next := *state
	if next.Arcs.Pending() > 0 {
		if next.Arcs, err = next.Arcs.Rebuild(ctx, graph.Change{}); err != nil {
			return err
		}
	}
	g.file.close()
	first := label{name: g.name, lastImport: next.lastImport, meta: next.Meta}
	file, err := g.store.replaceFile(ctx, g.path+graphSuffix, bytesBody(first.encode()), next.Arcs.WriteSnapshot)
	if err != nil {
		return err
	}
	g.file, g.snapshotSize, g.stale, g.failed = file, file.end, false, false
	g.snapshots++
	g.state.Store(&next)
	return nil
}
