package store

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// writeSize is how much is gathered for one write.
	writeSize = 256 << 10
	// syncSize bounds what one sync has to do, so that a huge write can be stopped promptly.
	syncSize = 32 << 20

	// pageSize is the step by which a log grows. A sync is much cheaper if the size stays the same.
	pageSize = 4 << 10
	// maxOpenLogs keeps a farm of graphs from using up the file descriptors.
	maxOpenLogs = 64

	tempSuffix = ".tmp"
)

var (
	// errUnsettled says that a file has been replaced, but perhaps not durably.
	errUnsettled = errors.New("sync the graph folder")
	errShortened = errors.New("the file has been cut short or deleted")
)

// body writes the body of a record.
type body func(io.Writer) error

func bytesBody(data []byte) body {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// journal is a file of records that is appended to.
type journal struct {
	store *Store
	path  string
	end   int64 // of the last record

	file vfs.File // between writes, nil unless it is one of the few kept open
	size int64    // of the open file, or less
}

// replaceFile puts a file of these records at path, atomically.
func (s *Store) replaceFile(ctx context.Context, path string, records ...body) (journal, error) {
	end, err := writeFile(ctx, s.fs, path+tempSuffix, records)
	if err == nil {
		err = s.fs.Rename(path+tempSuffix, path)
	}
	if err != nil {
		s.discard(path + tempSuffix)
		return journal{}, err
	}
	if err := syncDir(s.fs, s.dir); err != nil {
		return journal{}, fmt.Errorf("%w: %w", errUnsettled, err)
	}
	return journal{store: s, path: path, end: end}, nil
}

func writeFile(ctx context.Context, files vfs.FS, path string, records []body) (end int64, err error) {
	file, err := files.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if _, err := file.WriteAt(append(fileHeader(FormatVersion), seal(0)...), 0); err != nil {
		return 0, err
	}
	end = firstRecord
	for _, record := range records {
		if end, err = writeRecord(ctx, file, end, record); err != nil {
			return 0, err
		}
	}
	return end, file.Sync()
}

// append adds a record durably. After a failure, the next record takes the same place.
func (j *journal) append(ctx context.Context, record body) error {
	if j.file == nil {
		if err := j.open(); err != nil {
			return err
		}
	}
	end, err := writeRecord(ctx, j.file, j.end, record)
	grows := end > j.size
	if err == nil && grows {
		j.size = end - end%pageSize + pageSize
		_, err = j.file.WriteAt(make([]byte, j.size-end), end)
	}
	if err == nil {
		err = j.file.SyncData()
	}
	if err != nil {
		// The record may be whole after all. Spoil it, if the disk still allows, lest a restart apply it.
		if _, err := j.file.WriteAt(make([]byte, len(recordMark)), j.end); err == nil {
			_ = j.file.SyncData()
		}
		j.close()
		return err
	}
	if j.end = end; j.store.openLogs.Load() > maxOpenLogs {
		j.close()
	} else if grows {
		j.seal()
	}
	return nil
}

// seal notes how much has been synced. An earlier seal is true as well, so this one may fail or
// get lost. To seal each record would make every sync write two pages.
func (j *journal) seal() { _, _ = j.file.WriteAt(seal(j.end), fileHeaderSize) }

func (j *journal) open() error {
	file, err := j.store.fs.OpenReadWrite(j.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err == nil && info.Size() < j.end {
		err = fmt.Errorf("%s: %w", j.path, errShortened)
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	j.file, j.size = file, info.Size()
	j.store.openLogs.Add(1)
	return nil
}

// close cannot lose anything: what has been acknowledged has been synced.
func (j *journal) close() {
	if j.file != nil {
		j.seal()
		_ = j.file.Close()
		j.file = nil
		j.store.openLogs.Add(-1)
	}
}

// writeRecord writes a record at offset and returns where it ends. A small one takes one write.
func writeRecord(ctx context.Context, file vfs.File, offset int64, record body) (int64, error) {
	w := &recordWriter{ctx: ctx, file: file, at: offset, synced: offset, held: make([]byte, recordHeadSize, 256)}
	if err := record(w); err != nil {
		return 0, err
	}
	end := w.at + int64(len(w.held))
	head := recordHead(offset, end-offset-recordHeadSize, w.sum)
	if w.at == offset {
		copy(w.held, head)
		return end, w.flush()
	}
	if err := w.flush(); err != nil {
		return 0, err
	}
	_, err := file.WriteAt(head, offset)
	return end, err
}

type recordWriter struct {
	ctx        context.Context
	file       vfs.File
	at, synced int64 // where held goes, and up to where the file has been synced
	held       []byte
	sum        uint32
}

func (w *recordWriter) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, writeSize) {
		w.sum = crc32.Update(w.sum, castagnoli, piece)
		if w.held = append(w.held, piece...); len(w.held) >= writeSize {
			if err := w.flush(); err != nil {
				return 0, err
			}
		}
	}
	return len(p), nil
}

func (w *recordWriter) flush() error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	if _, err := w.file.WriteAt(w.held, w.at); err != nil {
		return err
	}
	w.at, w.held = w.at+int64(len(w.held)), w.held[:0]
	if w.at-w.synced < syncSize {
		return nil
	}
	w.synced = w.at
	return w.file.SyncData()
}
