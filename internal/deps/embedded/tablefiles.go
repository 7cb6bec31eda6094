package embedded

import (
	"bufio"
	"errors"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// bytesPerWrite is how much of a table gathers before it goes to the system.
const bytesPerWrite = 256 << 10

// tableFS writes tables in large pieces. Pebble writes a block at a time, which costs the system far more.
type tableFS struct{ vfs.FS }

func (fs tableFS) Unwrap() vfs.FS { return fs.FS }

func (fs tableFS) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := fs.FS.Create(path, category)
	if err != nil {
		return nil, err
	}
	if !strings.HasSuffix(path, ".sst") && !strings.HasSuffix(path, checkpointSuffix) {
		return file, nil
	}
	return &tableFile{File: file, pending: bufio.NewWriterSize(file, bytesPerWrite)}, nil
}

// tableFile is a table that is being written. Pebble only appends to it, and reads it after closing it.
type tableFile struct {
	vfs.File
	pending *bufio.Writer
}

func (f *tableFile) Write(data []byte) (int, error) { return f.pending.Write(data) }

func (f *tableFile) Sync() error {
	if err := f.pending.Flush(); err != nil {
		return err
	}
	return f.File.Sync()
}

func (f *tableFile) SyncData() error {
	if err := f.pending.Flush(); err != nil {
		return err
	}
	return f.File.SyncData()
}

func (f *tableFile) SyncTo(length int64) (fullSync bool, err error) {
	if err := f.pending.Flush(); err != nil {
		return false, err
	}
	return f.File.SyncTo(length)
}

func (f *tableFile) Close() error { return errors.Join(f.pending.Flush(), f.File.Close()) }
