// Package pebbledb opens Pebble as all of wikisync's stores need it: in a private folder that one
// process holds, with a fixed file format, and ending the process when it can no longer write.
package pebbledb

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
)

// ErrLocked means that another process has the folder open.
var ErrLocked = errors.New("another wikisync process is using the folder")

// DB is an open database. Its writes must go through [DB.Commit].
type DB struct {
	*pebble.DB
	lock  *pebble.Lock
	fatal func(error)
}

// Open opens the database in dir, or creates it. Messages call it by name, such as "state".
// The tuning's logger, event listener, lock and format are set here.
//
// fatal is called when the database can no longer write, as on a full disk. It must not return:
// Pebble would take the failed write for a success.
func Open(dir, name string, tuning *pebble.Options, fatal func(error)) (*DB, error) {
	if tuning.FS == nil {
		tuning.FS = vfs.Default
	}
	if err := tuning.FS.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the %s folder: %w", name, err)
	}
	lock, err := pebble.LockDirectory(dir, tuning.FS)
	if _, noFile := errors.AsType[*os.PathError](err); noFile {
		return nil, fmt.Errorf("cannot write to the %s folder: %w", name, err)
	} else if err != nil {
		return nil, ErrLocked
	}
	db := &DB{lock: lock, fatal: func(cause error) {
		err := fmt.Errorf("cannot write the %s in %s: %w; mend that (is the disk full?) and start again, nothing is lost", name, dir, cause)
		if fatal != nil {
			fatal(err)
		}
		panic(err)
	}}
	tuning.Lock, tuning.Logger = lock, fatalLogger(db.fatal)
	// A constant, so that an update of the library cannot block a rollback.
	tuning.FormatMajorVersion = pebble.FormatWALSyncChunks
	tuning.EventListener = &pebble.EventListener{BackgroundError: func(err error) {
		if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
			db.fatal(err) // Pebble would retry for ever while every write stalls
		}
	}}
	if db.DB, err = pebble.Open(dir, tuning); err != nil {
		_ = lock.Close()
		return nil, fmt.Errorf("cannot open the %s in %s: %w", name, dir, err)
	}
	return db, nil
}

// Close closes the database and frees the folder.
func (db *DB) Close() error { return errors.Join(db.DB.Close(), db.lock.Close()) }

// Commit writes a batch and closes it. Pebble reports a failure as an error, a panic or a fatal
// log line, and is unusable after any of them.
func (db *DB) Commit(batch *pebble.Batch, opts *pebble.WriteOptions) {
	defer func() {
		if cause := recover(); cause != nil {
			db.fatal(fmt.Errorf("%v", cause))
		}
	}()
	if err := batch.Commit(opts); err != nil {
		panic(err)
	}
	_ = batch.Close()
}

// Get returns a copy of a value, or nil if there is none.
func Get(r pebble.Reader, key []byte) ([]byte, error) {
	value, closer, err := r.Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = closer.Close() }()
	return bytes.Clone(value), nil
}

// fatalLogger keeps Pebble quiet except about the end.
type fatalLogger func(error)

func (fatalLogger) Infof(string, ...any)  {}
func (fatalLogger) Errorf(string, ...any) {}

func (fatal fatalLogger) Fatalf(format string, args ...any) { fatal(fmt.Errorf(format, args...)) }
