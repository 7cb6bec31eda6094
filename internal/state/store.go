// Package state keeps, in Pebble, what must outlive the daemon: each wiki's record and progress,
// its pending work, the log of its index, and its history.
//
// A [Txn] changes all of them atomically and durably. The caller must see to it that only one
// transaction at a time writes to a wiki.
package state

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/pebbledb"
)

// Format is the version of the keys and values that this release writes.
// Each format adds to the one before. Format 3 also drops the copies of the page tables.
const Format = 3

// cacheSize includes Pebble's memtables, which would leave nothing of its default for reads.
// The memory is taken only when it is used.
const cacheSize = 32 << 20

// ErrLocked means that another process has the store open.
var ErrLocked = errors.New("another wikisync process is using the state folder")

var kind = pebbledb.Kind{
	Name: "state",
	IfLost: "With an empty one, the graphs are brought up to date from the wikis. " +
		"What is lost is the pauses, the history, the positions of pushes, and the WebSub subscriptions.",
}

// Options say how to open a store.
type Options struct {
	// FS is nil for the real disk.
	FS vfs.FS
	// Fatal is called when the store can no longer write, as on a full disk, or when a read meets damage.
	// It must not return: Pebble would take a failed write for a success.
	Fatal func(error)
}

// Store is the open state. It is safe for concurrent use.
type Store struct {
	db *pebbledb.DB
	id string

	mu    sync.Mutex
	wikis map[Key]*entry
}

// Open opens the store in dir, or creates it.
func Open(dir string, opts Options) (*Store, error) {
	db, err := pebbledb.Open(dir, kind, &pebble.Options{FS: opts.FS, CacheSize: cacheSize}, opts.Fatal)
	if errors.Is(err, pebbledb.ErrLocked) {
		return nil, ErrLocked
	}
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, wikis: map[Key]*entry{}}
	if err := s.load(); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("cannot read the state in %s: %w", dir, err)
	}
	return s, nil
}

func (s *Store) load() error {
	format, err := pebbledb.Get(s.db, []byte(formatKey))
	if err != nil {
		return err
	}
	isOlder := false
	switch string(format) {
	case "":
		s.set(map[string]string{formatKey: strconv.Itoa(Format), idKey: rand.Text()[:12]})
	case "1", "2":
		isOlder = true
	case strconv.Itoa(Format):
	default:
		return fmt.Errorf("it has format %q, and this release reads format %d; "+
			"use the release that wrote it, or a later one", format, Format)
	}
	id, err := pebbledb.Get(s.db, []byte(idKey))
	if err != nil {
		return err
	}
	s.id = string(id)
	if err := s.loadWikis(); err != nil {
		return err
	}
	if isOlder {
		// The number goes first, so that no earlier release meets a store without the copies.
		s.set(map[string]string{formatKey: strconv.Itoa(Format)})
		s.dropPageCopies()
	}
	return nil
}

// set writes some of the store's own keys together.
func (s *Store) set(values map[string]string) {
	batch := s.db.NewBatch()
	for key, value := range values {
		_ = batch.Set([]byte(key), []byte(value), nil)
	}
	s.commit(batch)
}

// ID tells this store from every other that was not copied from it.
func (s *Store) ID() string { return s.id }

// Close saves what was held back in memory and closes the store.
func (s *Store) Close() error {
	return errors.Join(s.flushWikis(), s.db.Close())
}

// commit writes a batch durably.
func (s *Store) commit(batch *pebble.Batch) { s.db.Commit(batch, pebble.Sync) }

// scan visits the keys with a prefix, from prefix+start on, until visit returns false.
// It passes each key without the prefix; the bytes are valid during the call only.
func scan(r pebble.Reader, prefix, start []byte, visit func(key, value []byte) bool) error {
	bounds := &pebble.IterOptions{LowerBound: slices.Concat(prefix, start), UpperBound: pastPrefix(prefix)}
	iter, err := r.NewIter(bounds)
	if err != nil {
		return err
	}
	for iter.First(); iter.Valid(); iter.Next() {
		if !visit(iter.Key()[len(prefix):], iter.Value()) {
			break
		}
	}
	return iter.Close()
}
