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
	"os"
	"strconv"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// Format is the version of the keys and values that this release writes.
const Format = 1

// ErrLocked means that another process has the store open.
var ErrLocked = errors.New("another wikisync process is using the state folder")

// Options say how to open a store.
type Options struct {
	// FS is nil for the real disk.
	FS vfs.FS
	// Fatal is called when the store can no longer write, as on a full disk. It must not return:
	// Pebble would take the failed write for a success.
	Fatal func(error)
}

// Store is the open state. It is safe for concurrent use.
type Store struct {
	db    *pebble.DB
	lock  *pebble.Lock
	id    string
	fatal func(error)

	mu    sync.Mutex
	wikis map[Key]*entry
}

// Open opens the store in dir, or creates it.
func Open(dir string, opts Options) (*Store, error) {
	if opts.FS == nil {
		opts.FS = vfs.Default
	}
	if err := opts.FS.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the state folder: %w", err)
	}
	lock, err := pebble.LockDirectory(dir, opts.FS)
	if _, noFile := errors.AsType[*os.PathError](err); noFile {
		return nil, fmt.Errorf("cannot write to the state folder: %w", err)
	} else if err != nil {
		return nil, ErrLocked
	}
	s := &Store{lock: lock, wikis: map[Key]*entry{}, fatal: func(cause error) {
		err := fmt.Errorf("cannot write the state in %s: %w; mend that (is the disk full?) and start again, nothing is lost", dir, cause)
		if opts.Fatal != nil {
			opts.Fatal(err)
		}
		panic(err)
	}}
	s.db, err = pebble.Open(dir, &pebble.Options{
		FS: opts.FS, Lock: lock, Logger: fatalLogger(s.fatal),
		// A constant, so that an update of the library cannot block a rollback.
		FormatMajorVersion: pebble.FormatWALSyncChunks,
		EventListener: &pebble.EventListener{BackgroundError: func(err error) {
			if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
				s.fatal(err) // Pebble would retry for ever while every write stalls
			}
		}},
	})
	if err != nil {
		_ = lock.Close()
		return nil, fmt.Errorf("cannot open the state in %s: %w", dir, err)
	}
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
	if string(format) != strconv.Itoa(Format) {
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
	return errors.Join(s.flushWikis(), s.db.Close(), s.lock.Close())
}

// commit writes a batch durably. Pebble reports a failure as an error, a panic or a fatal
// log line, and is unusable after any of them.
func (s *Store) commit(batch *pebble.Batch) {
	defer func() {
		if cause := recover(); cause != nil {
			s.fatal(fmt.Errorf("%v", cause))
		}
	}()
	if err := batch.Commit(pebble.Sync); err != nil {
		panic(err)
	}
	_ = batch.Close()
}

// get returns a copy of a value, or nil if there is none.
func get(r pebble.Reader, key []byte) ([]byte, error) {
	value, closer, err := r.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = closer.Close() }()
	return bytes.Clone(value), nil
}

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

// fatalLogger keeps Pebble quiet except about the end.
type fatalLogger func(error)

func (fatalLogger) Infof(string, ...any)  {}
func (fatalLogger) Errorf(string, ...any) {}

func (fatal fatalLogger) Fatalf(format string, args ...any) { fatal(fmt.Errorf(format, args...)) }
