// Package pebbledb opens Pebble as all of wikisync's stores need it: in a private folder that one
// process holds, with a fixed file format, and ending the process when it can no longer write or
// finds damage.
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

// Kind is what messages say of a store.
type Kind struct {
	// Name is such as "state".
	Name string
	// IfLost says, in whole sentences, what an empty store lacks and how it is filled again.
	IfLost string
}

// DB is an open database. Its writes must go through [DB.Commit].
type DB struct {
	*pebble.DB
	kind      Kind
	dir       string
	lock      *pebble.Lock
	checksums *checksums
	// endProcess is the fatal that [Open] was given.
	endProcess func(error)
}

// Open opens the database in dir, or creates it. It fails with [ErrDamaged] if a write that was
// confirmed is gone. The tuning's logger, event listener, lock and format are set here.
//
// fatal is called when the database can no longer write, as on a full disk, or when a read meets damage.
// It must not return: Pebble would take a failed write for a success.
func Open(dir string, kind Kind, tuning *pebble.Options, fatal func(error)) (*DB, error) {
	if tuning.FS == nil {
		tuning.FS = vfs.Default
	}
	if err := tuning.FS.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the %s folder: %w", kind.Name, err)
	}
	lock, err := pebble.LockDirectory(dir, tuning.FS)
	if _, noFile := errors.AsType[*os.PathError](err); noFile {
		return nil, fmt.Errorf("cannot write to the %s folder: %w", kind.Name, err)
	}
	if err != nil {
		return nil, ErrLocked
	}
	if fatal == nil {
		fatal = func(error) {}
	}
	db := &DB{kind: kind, dir: dir, lock: lock, endProcess: fatal}
	if err := db.open(tuning); err != nil {
		if db.checksums != nil {
			_ = db.checksums.close()
		}
		_ = lock.Close()
		if found := damageIn(err); found != "" {
			return nil, kind.explain(dir, found)
		}
		return nil, fmt.Errorf("cannot open the %s in %s: %w", kind.Name, dir, err)
	}
	return db, nil
}

func (db *DB) open(tuning *pebble.Options) error {
	if err := db.checkFiles(tuning.FS); err != nil {
		return err
	}
	tuning.FS = checksummingFS{FS: tuning.FS, checksums: db.checksums}
	tuning.Lock = db.lock
	tuning.Logger = fatalLogger(db.fatal)
	// A constant, so that an update of the library cannot block a rollback.
	tuning.FormatMajorVersion = pebble.FormatWALSyncChunks
	tuning.EventListener = &pebble.EventListener{
		BackgroundError: db.onBackgroundError,
		DataCorruption:  func(info pebble.DataCorruptionInfo) { db.reportDamage(damagedFile(info.Path)) },
	}
	opened, err := pebble.Open(db.dir, tuning)
	if err != nil {
		if found := damageAtOpening(err); found != "" {
			return found
		}
		return err
	}
	db.DB = opened
	return nil
}

// checkFiles looks for the damage that Pebble would pass over.
func (db *DB) checkFiles(disk vfs.FS) error {
	names, err := disk.List(db.dir)
	if err != nil {
		return err
	}
	if err := refuseNewerFiles(names); err != nil {
		return err
	}
	if hasLostItsMarker(names) {
		return damage("the file marker.manifest.* is missing")
	}
	db.checksums, err = openChecksums(disk, db.dir)
	if err != nil {
		return err
	}
	if !db.checksums.knowsLogs() {
		return nil
	}
	if err := db.checksums.verify(); err != nil {
		return err
	}
	return dropDamagedOptions(disk, db.dir, names)
}

// onBackgroundError ends the process where Pebble would retry for ever while every write stalls.
func (db *DB) onBackgroundError(err error) {
	if found := damageIn(err); found != "" {
		db.reportDamage(found)
	} else if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) || errors.Is(err, syscall.EFBIG) {
		db.fatal(err)
	}
}

func (db *DB) reportDamage(found damage) { db.endProcess(db.kind.explain(db.dir, found)) }

// fatal ends the process after a failed write.
func (db *DB) fatal(cause error) {
	err := fmt.Errorf("cannot write the %s in %s: %w; mend that (is the disk full?) and start again, nothing is lost",
		db.kind.Name, db.dir, cause)
	db.endProcess(err)
	panic(err)
}

// Close closes the database and frees the folder. It first moves what the write-ahead logs hold
// into tables, so that nothing depends on those logs afterwards.
func (db *DB) Close() error {
	flushErr := db.Flush()
	closeErr := db.DB.Close()
	err := errors.Join(flushErr, closeErr)
	if err == nil {
		err = db.checksums.forget(isWriteAheadLog)
	}
	return errors.Join(err, db.checksums.close(), db.lock.Close())
}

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
	}
	if err != nil {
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
