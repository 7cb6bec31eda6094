// Package store keeps named graphs and their meta variables on disk and in memory.
//
// A write is synced before it is visible and before it returns; one that fails changes nothing.
// Reading takes no lock. Each graph is one file, a snapshot followed by a log of later writes,
// and is replaced by renaming when the log has grown. An import in progress is a second file.
//
// The caller must let all writes return before it closes the store.
package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// The refusals, as opposed to failures of the disk.
var (
	ErrExists       = errors.New("a graph of this name exists already")
	ErrDropped      = errors.New("the graph has been dropped")
	ErrNoImport     = errors.New("no import has been begun")
	ErrNoVariable   = errors.New("no such meta variable")
	ErrTooManyMetas = fmt.Errorf("a graph holds at most %d meta variables", MaxMetas)
)

// Store is a folder of graphs. It is safe for concurrent use.
type Store struct {
	// OnDiskFull, if set before the first write, is given the error of each write that fails for lack of room.
	OnDiskFull func(error)

	fs   vfs.FS
	dir  string
	log  *slog.Logger
	lock io.Closer

	openLogs atomic.Int32
	// compactAsideFrom is the constant of that name, but in tests.
	compactAsideFrom int

	// creating guards the next two fields. It is a semaphore so that a caller can stop waiting.
	creating *semaphore.Weighted
	serial   uint64 // of the newest graph
	leftover string // the file of a failed creation, which must not come to life at the next start

	mu     sync.RWMutex
	graphs map[string]*Graph
}

// Open loads the graphs in dir, which it creates if need be and locks against other processes.
func Open(files vfs.FS, dir string, log *slog.Logger) (*Store, error) {
	if err := makeDurableDir(files, dir); err != nil {
		return nil, fmt.Errorf("create the graph folder: %w", err)
	}
	lock, err := files.Lock(files.PathJoin(dir, "LOCK"))
	if err != nil {
		return nil, fmt.Errorf("lock %s (is another server using it?): %w", dir, err)
	}
	s := &Store{
		fs:       files,
		dir:      dir,
		log:      log,
		lock:     lock,
		creating: semaphore.NewWeighted(1),
		graphs:   map[string]*Graph{},

		compactAsideFrom: compactAsideFrom,
	}
	if err := s.load(); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return s, nil
}

// Close unlocks the folder.
func (s *Store) Close() error {
	for _, g := range s.Graphs() {
		g.stopCompaction()
		g.file.close()
	}
	return s.lock.Close()
}

// Get returns the graph of this name, or nil.
func (s *Store) Get(name string) *Graph {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.graphs[name]
}

// Graphs returns all graphs, oldest first.
func (s *Store) Graphs() []*Graph {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return slices.SortedFunc(maps.Values(s.graphs), compareAge)
}

// compareAge puts the older graph first.
func compareAge(a, b *Graph) int { return cmp.Compare(a.serial, b.serial) }

// Create makes an empty graph. The name must be valid.
func (s *Store) Create(ctx context.Context, name string) error {
	if err := s.creating.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.creating.Release(1)
	if s.Get(name) != nil {
		return ErrExists
	}
	if err := s.removeLeftover(); err != nil {
		s.reportFullDisk(err)
		return err
	}
	s.serial++
	g := s.newGraph(s.serial, fileStem(s.serial, name), name)
	if err := g.writeSnapshot(ctx, g.State()); err != nil {
		s.leftover = g.path + graphSuffix
		_ = s.removeLeftover() // If this fails too, the next creation tries again.
		s.reportFullDisk(err)
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.graphs[name] = g
	return nil
}

// reportFullDisk calls OnDiskFull if err says that the disk or the user's quota is full.
func (s *Store) reportFullDisk(err error) {
	isFull := errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
	if isFull && s.OnDiskFull != nil {
		s.OnDiskFull(err)
	}
}

func (s *Store) removeLeftover() error {
	if s.leftover == "" {
		return nil
	}
	if err := s.remove(s.leftover); err != nil {
		return err
	}
	s.leftover = ""
	return nil
}

func (s *Store) newGraph(serial uint64, stem, name string) *Graph {
	g := &Graph{
		store:   s,
		name:    name,
		serial:  serial,
		path:    s.fs.PathJoin(s.dir, stem),
		writing: semaphore.NewWeighted(1),
	}
	g.state.Store(&State{Arcs: graph.Empty()})
	return g
}

// Drop deletes the graph and frees its name.
func (g *Graph) Drop(ctx context.Context) error {
	return g.write(ctx, func(*State) error {
		s := g.store
		g.stopCompaction()
		g.file.close()
		if err := s.remove(g.path + graphSuffix); err != nil {
			g.restore(ctx)
			return err
		}
		if g.State().Importing {
			s.discard(g.path + importSuffix)
		}
		g.dropped.Store(true)
		g.state.Store(&State{Arcs: graph.Empty()})
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.graphs, g.name)
		return nil
	})
}
