// Package state keeps, in Pebble, what must outlive the daemon: each wiki's record and progress,
// its pending work, the copy of its page table, and its history.
//
// A [Txn] changes all of them atomically and durably. The caller must see to it that only one
// transaction at a time writes to a wiki.
package state

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/pebbledb"
)

// Format is the version of the keys and values that this release writes.
// Format 2 only adds to format 1, so a store in that is migrated by changing its number.
const Format = 2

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
	} else if err != nil {
		return nil, err
	}
	s := &Store{db: db, wikis: map[Key]*entry{}}
	if err = s.checkFormat(); err == nil {
		err = s.loadWikis()
	}
	if err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("cannot read the state in %s: %w", dir, err)
	}
	return s, nil
}

func (s *Store) checkFormat() error {
	format, err := get(s.db, []byte(formatKey))
	if err != nil {
		return err
	}
	if format == nil {
		s.id = rand.Text()[:12]
		batch := s.db.NewBatch()
		_ = batch.Set([]byte(formatKey), []byte(strconv.Itoa(Format)), nil)
		_ = batch.Set([]byte(idKey), []byte(s.id), nil)
		s.commit(batch)
		return nil
	}
	if string(format) == "1" {
		batch := s.db.NewBatch()
		_ = batch.Set([]byte(formatKey), []byte(strconv.Itoa(Format)), nil)
		s.commit(batch)
	} else if string(format) != strconv.Itoa(Format) {
		return fmt.Errorf("it has format %q, and this release reads format %d; use the release that wrote it, or a later one", format, Format)
	}
	id, err := get(s.db, []byte(idKey))
	s.id = string(id)
	return err
}

// ID tells this store from every other that was not copied from it.
func (s *Store) ID() string { return s.id }

// Close saves what was held back in memory and closes the store.
func (s *Store) Close() error {
	return errors.Join(s.flushWikis(), s.db.Close())
}

// commit writes a batch durably.
func (s *Store) commit(batch *pebble.Batch) { s.db.Commit(batch, pebble.Sync) }

// get returns a copy of a value, or nil if there is none.
var get = pebbledb.Get

// scan visits the keys with a prefix, from prefix+start on, until visit returns false.
// It passes each key without the prefix; the bytes are valid during the call only.
func scan(r pebble.Reader, prefix, start []byte, visit func(key, value []byte) bool) error {
	iter, err := r.NewIter(&pebble.IterOptions{LowerBound: append(bytes.Clone(prefix), start...), UpperBound: pastPrefix(prefix)})
	if err != nil {
		return err
	}
	for ok := iter.First(); ok; {
		ok = visit(iter.Key()[len(prefix):], iter.Value()) && iter.Next()
	}
	return iter.Close()
}
