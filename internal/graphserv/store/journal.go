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

// journal is a file of records that is appended to. It is open only during a write,
// so a thousand graphs hold no descriptors.
type journal struct {
	fs   vfs.FS
	path string
	end  int64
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
	return journal{fs: s.fs, path: path, end: end}, nil
}

func writeFile(ctx context.Context, files vfs.FS, path string, records []body) (end int64, err error) {
	file, err := files.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if _, err := file.WriteAt(fileHeader(FormatVersion), 0); err != nil {
		return 0, err
	}
	end = fileHeaderSize
	for _, record := range records {
		if end, err = writeRecord(ctx, file, end, record); err != nil {
			return 0, err
		}
	}
	return end, file.Sync()
}

// append adds a record durably. After a failure, the next record takes the same place.
func (j *journal) append(ctx context.Context, record body) error {
	file, err := j.fs.OpenReadWrite(j.path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if info.Size() < j.end {
		return fmt.Errorf("%s: %w", j.path, errShortened)
	}
	end, err := writeRecord(ctx, file, j.end, record)
	if err == nil {
		err = file.SyncData()
	}
	if err != nil {
		// The record may be whole after all. Spoil it, if the disk still allows, lest a restart apply it.
		if _, err := file.WriteAt(make([]byte, len(recordMark)), j.end); err == nil {
			_ = file.SyncData()
		}
		return err
	}
	j.end = end
	return nil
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
