package embedded

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/base/pebbledb"
	"github.com/wikisync/wikisync/internal/deps/store"
)

const (
	// DefaultCache is the default of [Options.Cache].
	DefaultCache = 768 << 20
	// maxCacheBytes keeps the arithmetic on the size of a cache from overflowing.
	maxCacheBytes = 1 << 40
)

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

// Open opens the store in dir, or creates it.
func Open(dir string, opts Options) (*Store, error) {
	cache := cmp.Or(opts.Cache, DefaultCache)
	db, err := pebbledb.Open(dir, kind, pebbleOptions(opts.FS, cache), opts.Fatal)
	if errors.Is(err, pebbledb.ErrLocked) {
		return nil, fmt.Errorf("%w %s; give another --dir, or share an SQL store with --dsn", err, dir)
	}
	if err != nil {
		return nil, err
	}
	s := &Store{
		db:           db,
		headCache:    newHeadCache(cache / 2),
		contentCache: newContentCache(cache/2 - blockCacheSize(cache)),
	}
	if err := s.load(); err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("cannot read the dependency store in %s: %w", dir, err)
	}
	return s, nil
}

// blockCacheSize is Pebble's share, mostly for its indexes, filters and memtables. The system caches the files too.
func blockCacheSize(cache int64) int64 { return max(min(cache/3, 256<<20), cache/16) }

func pebbleOptions(fs vfs.FS, cache int64) *pebble.Options {
	opts := &pebble.Options{
		FS:                          fs,
		CacheSize:                   blockCacheSize(cache),
		MemTableSize:                uint64(min(max(cache/12, 1<<20), 64<<20)),
		MemTableStopWritesThreshold: 3,
		// Keys are hashes, so each compaction rewrites all of the level below. Much should gather first.
		L0CompactionThreshold: 6,
		L0StopWritesThreshold: 40,
		LBaseMaxBytes:         512 << 20,
	}
	opts.TargetFileSizes[0] = 16 << 20
	opts.Levels[0].FilterPolicy = bloom.FilterPolicy(10)
	// Ids do not compress, and URLs are shortened already.
	opts.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	// Reads start no compactions.
	opts.Experimental.ReadSamplingMultiplier = -1
	return opts
}

// load checks the format, and reads the counts and as much as the caches hold.
func (s *Store) load() error {
	format, err := pebbledb.Get(s.db, formatKey)
	if err != nil {
		return err
	}
	if format == nil {
		return s.create()
	}
	if string(format) != strconv.Itoa(store.Format) {
		return fmt.Errorf("it has format %q, and this release reads format %d; "+
			"use the release that wrote it, or a later one", format, store.Format)
	}
	counts, err := pebbledb.Get(s.db, countsKey)
	if err != nil {
		return err
	}
	s.counts, err = store.DecodeCounts(counts)
	if err != nil {
		return err
	}
	var reads errgroup.Group
	reads.Go(s.fillHeadCache)
	reads.Go(s.fillContentCache)
	return reads.Wait()
}

func (s *Store) fillHeadCache() error {
	s.headCache.reserve(s.counts[store.Resources])
	room := s.headCache.capacity()
	return s.scan(headPrefix, func(id store.ID, value []byte) bool {
		// A damaged head is reported when it is needed.
		if head, err := store.DecodeHead(value); err == nil {
			s.headCache.put(id, &head)
		}
		room--
		return room > 0
	})
}

func (s *Store) fillContentCache() error {
	return s.scan(contentPrefix, func(id store.ID, value []byte) bool {
		s.contentCache.put(id, value)
		return !s.contentCache.full()
	})
}

// scan visits the heads or the contents, in the order of their ids.
func (s *Store) scan(prefix byte, visit func(id store.ID, value []byte) (more bool)) error {
	iter, err := s.db.NewIter(withPrefix(prefix))
	if err != nil {
		return err
	}
	for iter.First(); iter.Valid(); iter.Next() {
		if !visit(idOfKey(iter.Key()), iter.Value()) {
			break
		}
	}
	return iter.Close()
}

// create makes a store of an empty database.
func (s *Store) create() error {
	iter, err := s.db.NewIter(nil)
	if err != nil {
		return err
	}
	hasKeys := iter.First()
	if err := iter.Close(); err != nil {
		return err
	}
	if hasKeys {
		return errors.New("the folder holds other data, such as the daemon's state; give another --dir")
	}
	batch := s.db.NewBatch()
	_ = batch.Set(formatKey, []byte(strconv.Itoa(store.Format)), nil)
	_ = batch.Set(countsKey, s.counts.Append(nil), nil)
	s.db.Commit(batch, pebble.Sync)
	return nil
}
