package embedded

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/cockroachdb/pebble/v2"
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

// The values of formatKey. A release that knows no journal would miss its writes, so it must refuse the second.
var (
	closedFormat = strconv.Itoa(store.Format)
	openFormat   = closedFormat + " with a journal"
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
	// Cache is the most bytes to spend on caches and buffers.
	Cache int64
}

// Open opens the store in dir, or creates it.
func Open(dir string, opts Options) (*Store, error) {
	shares := divide(cmp.Or(opts.Cache, DefaultCache))
	options := pebbleOptions(opts.FS, shares)
	db, err := pebbledb.Open(dir, kind, options.Clone(), opts.Fatal)
	if errors.Is(err, pebbledb.ErrLocked) {
		return nil, fmt.Errorf("%w %s; give another --dir, or share an SQL store with --dsn", err, dir)
	}
	if err != nil {
		return nil, err
	}
	s := &Store{
		db:           db,
		dir:          dir,
		options:      options,
		fatal:        opts.Fatal,
		budget:       shares,
		contentCache: newContentCache(shares.contents(shares.maxHeads)),
		current:      newBuffer(),
		previous:     newBuffer(),
		headCache:    newHeadCache(shares.maxHeads),
	}
	s.options.EnsureDefaults()
	if s.fatal == nil {
		s.fatal = func(error) {}
	}
	if err := s.load(); err != nil {
		_ = db.Close()
		return nil, fmt.Errorf("cannot read the dependency store in %s: %w", dir, err)
	}
	return s, nil
}

// load checks the format, applies the journal, and reads the counts and as much as the caches hold.
func (s *Store) load() error {
	format, err := pebbledb.Get(s.db, formatKey)
	if err != nil {
		return err
	}
	if format == nil {
		return s.create()
	}
	if string(format) != closedFormat && string(format) != openFormat {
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
	s.removeCheckpointFiles()
	if err := s.replayJournal(); err != nil {
		return err
	}
	if err := s.fillCaches(); err != nil {
		return err
	}
	s.setFormat(openFormat)
	return nil
}

// setFormat waits for the disk, and so for all that was written before.
func (s *Store) setFormat(format string) {
	batch := s.db.NewBatch()
	_ = batch.Set(formatKey, []byte(format), nil)
	s.db.Commit(batch, pebble.Sync)
}

func (s *Store) fillCaches() error {
	s.headCache.reserve(s.counts[store.Resources])
	s.contentCache.resize(s.budget.contents(s.headCache.size()))
	var reads errgroup.Group
	reads.Go(s.fillHeadCache)
	reads.Go(s.fillContentCache)
	if err := reads.Wait(); err != nil {
		return err
	}
	// This goes by the size of the store, for a small one has little use for huge pages.
	preferHugePagesAhead(2 * s.headCache.size())
	return nil
}

func (s *Store) fillHeadCache() error {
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

// scan visits the heads or the contents that Pebble has, in the order of their ids.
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
	_ = batch.Set(formatKey, []byte(openFormat), nil)
	_ = batch.Set(countsKey, s.counts.Append(nil), nil)
	s.db.Commit(batch, pebble.Sync)
	return nil
}
