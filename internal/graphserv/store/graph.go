package store

import (
	"context"
	"errors"
	"maps"
	"runtime/debug"
	"sync/atomic"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// MaxMetas is the greatest number of meta variables in one graph.
const MaxMetas = 10_000

const (
	// minOverlay is the number of changed arcs that even the smallest graph takes in its overlay.
	minOverlay = 2048
	// maxOverlay bounds the memory of a huge graph's overlay, and the time to replay it at a start.
	maxOverlay = 500_000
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

// Graph is a durable graph. Writes run one at a time; reads never wait.
type Graph struct {
	store  *Store
	name   string
	serial uint64
	path   string // of its files, less the suffix

	state   atomic.Pointer[State]
	dropped atomic.Bool

	// writing guards the rest. It is a semaphore so that a caller can stop waiting.
	writing      *semaphore.Weighted
	file         journal
	snapshotSize int64
	snapshots    int  // written since the start
	stale        bool // the file does not hold the state, so the next write must replace it
	failed       bool // the last write failed, and may have left a record behind
	staging      journal
	compaction   *compaction // the last one started, or nil
}

// Name returns the graph's name.
func (g *Graph) Name() string { return g.name }

// State returns the graph as of the last write that succeeded.
func (g *Graph) State() *State { return g.state.Load() }

// Dropped reports whether the graph has been deleted.
func (g *Graph) Dropped() bool { return g.dropped.Load() }

// Plan works out a change to the arcs. No other write comes between the plan and the change.
type Plan func(*graph.Graph) (graph.Change, error)

// Edit makes the planned change.
func (g *Graph) Edit(ctx context.Context, plan Plan) error {
	return g.write(ctx, func(next *State) error {
		change, err := plan(next.Arcs)
		if err != nil {
			return err
		}
		return g.applyChange(ctx, next, change)
	})
}

// Add adds the listed arcs.
func (g *Graph) Add(ctx context.Context, list *graph.List) error {
	return g.write(ctx, func(next *State) error {
		if list.Len() > overlayLimit(next.Arcs, list.Len()) {
			arcs, err := next.Arcs.Union(ctx, list)
			if err != nil {
				return err
			}
			next.Arcs = arcs
			return g.checkpoint(ctx, next)
		}
		change, err := next.Arcs.PlanAdd(ctx, list)
		if err != nil {
			return err
		}
		return g.applyChange(ctx, next, change)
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
	return g.write(ctx, func(next *State) error {
		arcs, err := graph.Build(ctx, list)
		if err != nil {
			return err
		}
		next.Arcs = arcs
		next.Meta = meta
		return g.checkpoint(ctx, next)
	})
}

// SetMeta creates or overwrites a meta variable.
func (g *Graph) SetMeta(ctx context.Context, name, value string) error {
	return g.write(ctx, func(next *State) error {
		if old, ok := next.Meta[name]; ok && old == value && g.diskIsCurrent() {
			return nil
		}
		meta := make(map[string]string, len(next.Meta)+1)
		maps.Copy(meta, next.Meta)
		meta[name] = value
		if len(meta) > MaxMetas {
			return ErrTooManyMetas
		}
		next.Meta = meta
		return g.appendToLog(ctx, next, setMetaRecord(name, value))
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
		return g.appendToLog(ctx, next, removeMetaRecord(name))
	})
}

// write waits for earlier writes and hands a copy of the state to do, which publishes what it has saved.
func (g *Graph) write(ctx context.Context, do func(next *State) error) error {
	hasRebuiltLarge, err := g.writeAlone(ctx, do)
	if hasRebuiltLarge {
		expectArcs(g.store.arcCount())
		// A rebuild needs more than twice the graph's memory, and an idle process would keep that for minutes.
		// Giving it back can take seconds, so the next write does not wait for it.
		debug.FreeOSMemory()
	}
	return err
}

func (g *Graph) writeAlone(ctx context.Context, do func(next *State) error) (hasRebuiltLarge bool, _ error) {
	if err := g.writing.Acquire(ctx, 1); err != nil {
		return false, err
	}
	defer g.writing.Release(1)
	if g.Dropped() {
		return false, ErrDropped
	}
	next := *g.State()
	arcsBefore := next.Arcs.ArcCount()
	snapshotsBefore := g.snapshots

	err := do(&next)
	g.store.reportFullDisk(err)

	wasRebuilt := g.snapshots > snapshotsBefore
	return wasRebuilt && max(arcsBefore, next.Arcs.ArcCount()) >= largeGraph, err
}

// diskIsCurrent reports whether the disk is known to hold the state, so that a write which
// changes nothing need not go there.
func (g *Graph) diskIsCurrent() bool { return !g.stale && !g.failed }

// overlayLimit returns how many changed arcs the overlay may hold after a write of this size.
// It keeps the overlay small, except in a run of bulk writes, which would otherwise rebuild every time.
func overlayLimit(arcs *graph.Graph, writeLen int) int {
	usual := arcs.ArcCount() / 64
	forBulkWrites := 16 * min(writeLen, usual)
	return max(minOverlay, min(usual, maxOverlay), forBulkWrites)
}

// applyChange puts a change into the overlay and the log, or rebuilds the graph if the overlay is full.
func (g *Graph) applyChange(ctx context.Context, next *State, change graph.Change) error {
	if change.Len() == 0 && g.diskIsCurrent() {
		return nil
	}
	if next.Arcs.ArcCount()+len(change.Add)-len(change.Remove) > graph.MaxArcs {
		return graph.ErrTooLarge
	}
	limit := overlayLimit(next.Arcs, change.Len())
	if next.Arcs.ArcCount() >= g.store.compactAsideFrom {
		// A write waits only if the writes outrun the compaction.
		limit = max(2*limit, next.Arcs.ArcCount()/32)
	}
	if next.Arcs.Pending()+change.Len() <= limit {
		next.Arcs = next.Arcs.Apply(change)
		if err := g.appendToLog(ctx, next, changeRecord(change)); err != nil {
			return err
		}
		g.noteChange(change)
		return nil
	}
	g.stopCompaction()
	arcs, err := next.Arcs.Rebuild(ctx, change)
	if err != nil {
		return err
	}
	next.Arcs = arcs
	return g.checkpoint(ctx, next)
}

// appendToLog saves and publishes next, which is the state plus the record.
func (g *Graph) appendToLog(ctx context.Context, next *State, record recordBody) error {
	logSize := g.file.end - g.snapshotSize
	if g.stale || logSize > minLog+g.snapshotSize/2 {
		return g.checkpoint(ctx, next)
	}
	err := g.file.append(ctx, record)
	g.failed = err != nil
	if errors.Is(err, errTruncated) {
		g.store.log.Warn("writing a graph's file anew", "graph", g.name, "cause", err)
		g.stale = true
		return g.checkpoint(ctx, next)
	}
	if err != nil {
		return err
	}
	g.state.Store(next)
	return nil
}

// checkpoint saves next as a new file and publishes it.
func (g *Graph) checkpoint(ctx context.Context, next *State) error {
	err := g.writeSnapshot(ctx, next)
	if errors.Is(err, errDirNotSynced) {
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

// writeSnapshot replaces the graph's file by one that holds the state and an empty log, and publishes the state.
func (g *Graph) writeSnapshot(ctx context.Context, state *State) error {
	g.stopCompaction()
	next := *state
	if next.Arcs.Pending() > 0 {
		arcs, err := next.Arcs.Rebuild(ctx, graph.Change{})
		if err != nil {
			return err
		}
		next.Arcs = arcs
	}
	g.file.close()
	info := graphInfo{name: g.name, lastImport: next.lastImport, meta: next.Meta}
	file, err := g.store.replaceFile(ctx, g.path+graphSuffix, bytesBody(info.encode()), next.Arcs.WriteSnapshot)
	if err != nil {
		return err
	}
	g.useFile(file, file.end, &next)
	return nil
}

// useFile publishes the state that a new file holds.
func (g *Graph) useFile(file journal, snapshotSize int64, state *State) {
	g.file = file
	g.snapshotSize = snapshotSize
	g.snapshots++
	g.stale = false
	g.failed = false
	g.state.Store(state)
}
