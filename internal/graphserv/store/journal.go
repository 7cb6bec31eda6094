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
	// errDirNotSynced says that a file has been replaced, but perhaps not durably.
	errDirNotSynced = errors.New("sync the graph folder")
	errTruncated    = errors.New("the file has been cut short or deleted")
)

// recordBody writes the body of a record.
type recordBody func(io.Writer) error

func bytesBody(data []byte) recordBody {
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
func (s *Store) replaceFile(ctx context.Context, path string, records ...recordBody) (journal, error) {
	temp := path + tempSuffix
	end, err := writeFile(ctx, s.fs, temp, records)
	if err != nil {
		s.discard(temp)
		return journal{}, err
	}
	if err := s.rename(temp, path); err != nil {
		s.discard(temp)
		return journal{}, err
	}
	if err := syncDir(s.fs, s.dir); err != nil {
		return journal{}, fmt.Errorf("%w: %w", errDirNotSynced, err)
	}
	return journal{store: s, path: path, end: end}, nil
}

func writeFile(ctx context.Context, files vfs.FS, path string, records []recordBody) (end int64, err error) {
	file, err := files.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	start := append(fileHeader(FormatVersion), encodeSyncedOffset(0)...)
	if _, err := file.WriteAt(start, 0); err != nil {
		return 0, err
	}
	end = firstRecord
	for _, record := range records {
		end, err = writeRecord(ctx, file, end, record)
		if err != nil {
			return 0, err
		}
	}
	return end, file.Sync()
}

// append adds a record durably. After a failure, the next record takes the same place.
func (j *journal) append(ctx context.Context, record recordBody) error {
	if j.file == nil {
		if err := j.open(); err != nil {
			return err
		}
	}
	sizeBefore := j.size
	end, err := j.writeAndSync(ctx, record)
	if err != nil {
		j.invalidateFailedRecord()
		j.close()
		return err
	}
	j.end = end
	switch {
	case j.store.openLogs.Load() > maxOpenLogs:
		j.close()
	case j.size > sizeBefore:
		j.writeSyncedOffset()
	}
	return nil
}

// writeAndSync writes a record after the last one, and returns where it ends. The file grows by whole pages.
func (j *journal) writeAndSync(ctx context.Context, record recordBody) (end int64, err error) {
	end, err = writeRecord(ctx, j.file, j.end, record)
	if err != nil {
		return 0, err
	}
	if end > j.size {
		j.size = end - end%pageSize + pageSize
		if _, err := j.file.WriteAt(make([]byte, j.size-end), end); err != nil {
			return 0, err
		}
	}
	return end, j.file.SyncData()
}

// invalidateFailedRecord erases the record's mark, if the disk still allows it.
// The record may be whole after all, and a restart must not apply it.
func (j *journal) invalidateFailedRecord() {
	if _, err := j.file.WriteAt(make([]byte, len(recordMark)), j.end); err == nil {
		_ = j.file.SyncData()
	}
}

// writeSyncedOffset notes how much has been synced. An earlier note is true as well, so this one may fail or
// get lost. It does not follow every record, because then every sync would write two pages.
func (j *journal) writeSyncedOffset() {
	_, _ = j.file.WriteAt(encodeSyncedOffset(j.end), fileHeaderSize)
}

func (j *journal) open() error {
	file, err := j.store.fs.OpenReadWrite(j.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	info, err := file.Stat()
	if err != nil {
		return errors.Join(err, file.Close())
	}
	if info.Size() < j.end {
		return errors.Join(fmt.Errorf("%s: %w", j.path, errTruncated), file.Close())
	}
	j.file = file
	j.size = info.Size()
	j.store.openLogs.Add(1)
	return nil
}

// close cannot lose anything: what has been acknowledged has been synced.
func (j *journal) close() {
	if j.file == nil {
		return
	}
	j.writeSyncedOffset()
	_ = j.file.Close()
	j.file = nil
	j.store.openLogs.Add(-1)
}

// writeRecord writes a record at offset and returns where it ends. A small one takes one write.
func writeRecord(ctx context.Context, file vfs.File, offset int64, record recordBody) (int64, error) {
	w := &recordWriter{
		ctx:    ctx,
		file:   file,
		buffer: make([]byte, recordHeadSize, 256), // The head is filled in when the body is known.
		offset: offset,
		synced: offset,
	}
	if err := record(w); err != nil {
		return 0, err
	}
	end := w.offset + int64(len(w.buffer))
	head := recordHead(offset, end-offset-recordHeadSize, w.checksum)
	if w.offset == offset {
		// Nothing has been written yet, so the head can go with the body.
		copy(w.buffer, head)
		return end, w.flush()
	}
	if err := w.flush(); err != nil {
		return 0, err
	}
	_, err := file.WriteAt(head, offset)
	return end, err
}

// recordWriter buffers the body of a record on its way into a file.
type recordWriter struct {
	ctx      context.Context
	file     vfs.File
	buffer   []byte
	offset   int64 // where the buffer goes
	synced   int64 // up to where the file has been synced
	checksum uint32
}

func (w *recordWriter) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, writeSize) {
		w.checksum = crc32.Update(w.checksum, castagnoli, piece)
		w.buffer = append(w.buffer, piece...)
		if len(w.buffer) < writeSize {
			continue
		}
		if err := w.flush(); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (w *recordWriter) flush() error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	if _, err := w.file.WriteAt(w.buffer, w.offset); err != nil {
		return err
	}
	w.offset += int64(len(w.buffer))
	w.buffer = w.buffer[:0]
	if w.offset-w.synced < syncSize {
		return nil
	}
	w.synced = w.offset
	return w.file.SyncData()
}
