package pebbledb

import (
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const manifestPrefix = "MANIFEST-"

func isWriteAheadLog(name string) bool { return strings.HasSuffix(name, ".log") }

// isLog reports whether a file is one of those that Pebble appends to.
func isLog(name string) bool {
	return isWriteAheadLog(name) || strings.HasPrefix(name, manifestPrefix)
}

// newestManifest returns the highest number of a manifest among the names, or 0.
func newestManifest(names []string) (newest uint64) {
	for _, name := range names {
		if digits, ok := strings.CutPrefix(name, manifestPrefix); ok {
			number, _ := strconv.ParseUint(digits, 10, 64)
			newest = max(newest, number)
		}
	}
	return newest
}

// checksummingFS is the disk as Pebble sees it. It keeps the checksums in step with the logs.
type checksummingFS struct {
	vfs.FS
	checksums *checksums
}

func (fs checksummingFS) Unwrap() vfs.FS { return fs.FS }

func (fs checksummingFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(path, category)
	if err != nil {
		return nil, err
	}
	return fs.watch(path, file), nil
}

func (fs checksummingFS) ReuseForWrite(oldPath, path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if err := fs.forget(oldPath); err != nil {
		return nil, err
	}
	file, err := fs.FS.ReuseForWrite(oldPath, path, category)
	if err != nil {
		return nil, err
	}
	return fs.watch(path, file), nil
}

func (fs checksummingFS) Remove(path string) error {
	if err := fs.forget(path); err != nil {
		return err
	}
	return fs.FS.Remove(path)
}

func (fs checksummingFS) forget(path string) error {
	name := fs.PathBase(path)
	if !isLog(name) {
		return nil
	}
	return fs.checksums.forget(func(other string) bool { return other == name })
}

func (fs checksummingFS) watch(path string, file vfs.File) vfs.File {
	name := fs.PathBase(path)
	if !isLog(name) {
		return file
	}
	return &logFile{File: file, name: name, checksums: fs.checksums}
}

// logFile is a log that is being written. Pebble writes and syncs each from one goroutine at a time.
type logFile struct {
	vfs.File
	name      string
	checksums *checksums
	written   syncedPart
}

func (f *logFile) Write(data []byte) (int, error) {
	// A file may change the bytes that it is given, so they are summed first. A failed write ends the process.
	_, _ = f.written.Write(data)
	return f.File.Write(data)
}

func (f *logFile) Sync() error {
	if err := f.File.Sync(); err != nil {
		return err
	}
	return f.checksums.record(f.name, f.written)
}

func (f *logFile) SyncData() error {
	if err := f.File.SyncData(); err != nil {
		return err
	}
	return f.checksums.record(f.name, f.written)
}
