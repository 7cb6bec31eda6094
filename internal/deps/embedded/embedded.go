// Package embedded keeps the dependency engine's data in Pebble, as a single shard.
//
// One use runs at a time and ends in one atomic batch, so a task that is finished within it never
// reaches the disk. The wait for the disk comes after the turn, and is shared with other uses.
package embedded

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/pebbledb"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// DefaultCache is the default of [Options.Cache].
const DefaultCache = 768 << 20

var kind = pebbledb.Kind{
	Name: "dependency store",
	IfLost: "An empty one has lost every resource and lease. " +
		"Fill it with `wikisync deps import` from the last export, and send the updates since then again.",
}

// Options say how to open a store.
type Options struct {
	// FS is nil for the real disk.
	FS vfs.FS
	// Fatal is called when the store can no longer write, or when a read meets damage. It must not return.
	Fatal func(error)
	// Cache is the most bytes to spend on caches: half on heads, and most of the rest on contents.
	Cache int64
}

// Store is a [store.Store].
type Store struct {
	db     *pebbledb.DB
	cached *contentCache

	// open is shared by the uses, and guards closed.
	open   sync.RWMutex
	closed bool
	// written and synced count batches: those committed, and those known to be on the disk.
	written, synced atomic.Uint64

	// mu is the turn.
	mu     sync.Mutex
	heads  headCache
	fronts [store.Reorders + 1]front
	counts store.Counts
	// rewritten has, for the last batches by their numbers, the ids whose contents they wrote.
	rewritten [64][]store.ID
}

// Open opens the store in dir, or creates it.
func Open(dir string, opts Options) (*Store, error) {
	cache := cmp.Or(opts.Cache, DefaultCache)
	db, err := pebbledb.Open(dir, kind, tuning(opts.FS, cache), opts.Fatal)
	if errors.Is(err, pebbledb.ErrLocked) {
		return nil, fmt.Errorf("%w %s; give another --dir, or share an SQL store with --dsn", err, dir)
	} else if err != nil {
		return nil, err
	}
	s := &Store{db: db, heads: newHeadCache(cache / 2), cached: newContentCache(cache/2 - blockCache(cache))}
	if err := s.load(); err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("cannot read the dependency store in %s: %w", dir, err)
	}
	return s, nil
}

// blockCache is mostly for Pebble's indexes and filters, and its memtables. The system caches the files too.
func blockCache(cache int64) int64 { return max(min(cache/3, 256<<20), cache/16) }

func tuning(fs vfs.FS, cache int64) *pebble.Options {
	o := &pebble.Options{
		FS: fs, MemTableSize: uint64(min(max(cache/12, 1<<20), 64<<20)), CacheSize: blockCache(cache),
		// Keys are hashes, so each compaction rewrites all of the level below: let much gather first.
		L0CompactionThreshold: 6, L0StopWritesThreshold: 40, LBaseMaxBytes: 512 << 20,
		MemTableStopWritesThreshold: 3,
	}
	o.TargetFileSizes[0] = 16 << 20
	o.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	// Ids do not compress, and URLs are shortened already.
	o.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	o.Experimental.ReadSamplingMultiplier = -1
	return o
}

// load checks the format, and reads the counts and as much as the caches hold.
func (s *Store) load() error {
	format, err := pebbledb.Get(s.db, formatKey)
	if err != nil {
		return err
	}
	if format == nil {
		return s.create()
	} else if string(format) != strconv.Itoa(store.Format) {
		return fmt.Errorf("it has format %q, and this release reads format %d; use the release that wrote it, or a later one", format, store.Format)
	}
	counts, err := pebbledb.Get(s.db, countsKey)
	if err != nil {
		return err
	}
	if s.counts, err = store.DecodeCounts(counts); err != nil {
		return err
	}
	s.heads.reserve(s.counts[store.Resources])
	var reads errgroup.Group
	reads.Go(func() error {
		room := s.heads.capacity()
		return s.scan(headPrefix, func(id store.ID, value []byte) bool {
			// A damaged head is reported when it is needed.
			if head, err := store.DecodeHead(value); err == nil {
				s.heads.put(id, &head)
			}
			room--
			return room > 0
		})
	})
	reads.Go(func() error {
		return s.scan(contentPrefix, func(id store.ID, value []byte) bool { s.cached.put(id, value); return !s.cached.full() })
	})
	return reads.Wait()
}

func (s *Store) scan(prefix byte, visit func(id store.ID, value []byte) (more bool)) error {
	iter, err := s.db.NewIter(within(prefix))
	if err != nil {
		return err
	}
	for ok := iter.First(); ok; {
		ok = visit(store.ID(iter.Key()[1:]), iter.Value()) && iter.Next()
	}
	return iter.Close()
}

func (s *Store) create() error {
	iter, err := s.db.NewIter(nil)
	if err != nil {
		return err
	}
	used := iter.First()
	if err := iter.Close(); err != nil {
		return err
	} else if used {
		return errors.New("the folder holds other data, such as the daemon's state; give another --dir")
	}
	batch := s.db.NewBatch()
	_ = batch.Set(formatKey, []byte(strconv.Itoa(store.Format)), nil)
	_ = batch.Set(countsKey, s.counts.Append(nil), nil)
	s.db.Commit(batch, pebble.Sync)
	return nil
}

// Shards is 1.
func (*Store) Shards() int { return 1 }

// Use returns only when all that work wrote, and all that it read, is on the disk.
func (s *Store) Use(_ context.Context, work func(store.Tables) error, expected ...store.ID) error {
	s.open.RLock()
	defer s.open.RUnlock()
	if s.closed {
		return errors.New("the dependency store is closed")
	}
	written, err := s.turn(work, s.readAhead(expected))
	if s.synced.Load() < written {
		batch := s.db.NewBatch()
		_ = batch.LogData(nil, nil)
		s.db.Commit(batch, pebble.Sync)
		for old := s.synced.Load(); old < written && !s.synced.CompareAndSwap(old, written); {
			old = s.synced.Load()
		}
	}
	return err
}

// turn returns the number of the batch to wait for.
func (s *Store) turn(work func(store.Tables) error, early ahead) (written uint64, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := newTables(s, s.stillTrue(early))
	err = work(t)
	t.commit()
	return s.written.Load(), err
}

// Close waits for the uses under way.
func (s *Store) Close() error {
	s.open.Lock()
	defer s.open.Unlock()
	s.closed = true
	return s.db.Close()
}
