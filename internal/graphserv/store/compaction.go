package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/graphserv/graph"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// compactAsideFrom is the number of arcs from which a rebuild takes too long for a small write to wait for it.
const compactAsideFrom = 2 << 20

// compaction rebuilds a graph and writes its next file in the background. Writes go on meanwhile,
// into the present file, and are added to the next one just before it takes that one's place.
type compaction struct {
	from *State
	// added and removed are the arcs of the writes since. The graph's semaphore guards them.
	added, removed []arc.Arc

	cancel context.CancelFunc
	done   chan struct{}
}

// noteChange follows a change that has been saved, and starts a compaction if that has filled the overlay.
func (g *Graph) noteChange(change graph.Change) {
	if c := g.compaction; c != nil && !c.hasEnded() {
		c.added = append(c.added, change.Add...)
		c.removed = append(c.removed, change.Remove...)
		return
	}
	g.compaction = nil
	state := g.State()
	if state.Arcs.Pending() <= overlayLimit(state.Arcs, change.Len()) {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	c := &compaction{from: state, cancel: cancel, done: make(chan struct{})}
	g.compaction = c
	go func() {
		defer close(c.done)
		defer cancel()
		err := g.compact(ctx, c)
		if err != nil && ctx.Err() == nil && !errors.Is(err, ErrDropped) {
			g.store.log.Error("could not compact a graph; a later write tries again", "graph", g.name, "error", err)
		}
	}()
}

func (c *compaction) hasEnded() bool {
	select {
	case <-c.done:
		return true
	default:
		return false
	}
}

// stopCompaction is for the one who may write.
func (g *Graph) stopCompaction() {
	if c := g.compaction; c != nil {
		c.cancel()
		<-c.done
		g.compaction = nil
	}
}

func (g *Graph) compact(ctx context.Context, c *compaction) (err error) {
	// No connection stands behind this goroutine, and one graph must not end the server.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	var arcs *graph.Graph
	err = parallel.InBackground(ctx, func() (err error) {
		arcs, err = c.from.Arcs.Rebuild(ctx, graph.Change{})
		return err
	})
	if err != nil {
		return err
	}
	temp := g.path + graphSuffix + tempSuffix
	defer g.store.discard(temp)
	info := graphInfo{name: g.name, lastImport: c.from.lastImport, meta: c.from.Meta}
	size, err := writeFile(ctx, g.store.fs, temp, []recordBody{bytesBody(info.encode()), arcs.WriteSnapshot})
	if err != nil {
		g.store.reportFullDisk(err)
		return err
	}
	return g.write(ctx, func(next *State) error {
		change := graph.Net(c.added, c.removed)
		records := append(metaRecords(c.from.Meta, next.Meta), changeRecord(change))
		// The old arcs must not stay in memory for the sake of this record of the work.
		c.from = nil
		next.Arcs = arcs.Apply(change)
		return g.switchTo(ctx, journal{store: g.store, path: temp, end: size}, records, next)
	})
}

// metaRecords returns those that turn some meta variables into others.
func metaRecords(from, to map[string]string) (records []recordBody) {
	for name := range from {
		if _, stays := to[name]; !stays {
			records = append(records, removeMetaRecord(name))
		}
	}
	for name, value := range to {
		if old, existed := from[name]; !existed || old != value {
			records = append(records, setMetaRecord(name, value))
		}
	}
	return records
}

// switchTo appends records to a snapshot, makes that the graph's file, and publishes the state that it then holds.
func (g *Graph) switchTo(ctx context.Context, file journal, records []recordBody, next *State) error {
	snapshotSize := file.end
	for _, record := range records {
		if err := file.append(ctx, record); err != nil {
			return err
		}
	}
	file.close()
	g.file.close()
	if err := g.store.rename(file.path, g.path+graphSuffix); err != nil {
		return err
	}
	file.path = g.path + graphSuffix
	g.useFile(file, snapshotSize, next)
	if err := syncDir(g.store.fs, g.store.dir); err != nil {
		// Both files hold the state, but a crash could bring the old one back, and lose what is appended to this one.
		g.stale = true
		return fmt.Errorf("%w: %w", errDirNotSynced, err)
	}
	return nil
}
