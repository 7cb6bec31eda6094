package store

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// FormatVersion is the version of the files that this package writes, and the newest it reads.
const FormatVersion = 1

// A file is a header, the synced offset and then records. All numbers are little-endian; checksums are CRC-32C.
//
//	header         "wsgraph\n", version (4 bytes), checksum of both (4)
//	synced offset  an offset up to which records are known to have been synced (8), its checksum (4)
//	record         mark (4), size of the body (8), its checksum (4), checksum of these and of the
//	               record's offset (4), body
const (
	fileMagic        = "wsgraph\n"
	fileHeaderSize   = 16
	syncedOffsetSize = 12
	firstRecord      = fileHeaderSize + syncedOffsetSize
	recordMark       = "\xf7rec"
	recordHeadSize   = 20
)

var (
	// ErrNewerFormat says that a file was written by a later release.
	ErrNewerFormat = errors.New("written in a newer format")

	errDamaged = errors.New("damaged")
	// errNoRecord says that what follows is not a whole record. At the end of a log, that is
	// what a crash leaves.
	errNoRecord = fmt.Errorf("%w: a record is incomplete or fails its checksum", errDamaged)

	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func fileHeader(version uint32) []byte {
	header := binary.LittleEndian.AppendUint32([]byte(fileMagic), version)
	return binary.LittleEndian.AppendUint32(header, crc32.Checksum(header, castagnoli))
}

// encodeSyncedOffset gives the field that tells a log which has lost its last records
// from one whose last write was interrupted.
func encodeSyncedOffset(synced int64) []byte {
	data := binary.LittleEndian.AppendUint64(nil, uint64(synced))
	return binary.LittleEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// decodeSyncedOffset gives 0 if the field fails its checksum: it is overwritten in place, so a crash may tear it.
func decodeSyncedOffset(data []byte) int64 {
	synced := int64(binary.LittleEndian.Uint64(data))
	if !bytes.Equal(data, encodeSyncedOffset(synced)) {
		return 0
	}
	return synced
}

// recordHead is tied to its offset, so that the remains of a failed write can never pass for
// a record, and need not be cut off.
func recordHead(offset, size int64, checksum uint32) []byte {
	head := make([]byte, 0, recordHeadSize+8)
	head = append(head, recordMark...)
	head = binary.LittleEndian.AppendUint64(head, uint64(size))
	head = binary.LittleEndian.AppendUint32(head, checksum)
	withOffset := binary.LittleEndian.AppendUint64(head, uint64(offset))
	return binary.LittleEndian.AppendUint32(head, crc32.Checksum(withOffset, castagnoli))
}

// parseRecordHead returns the size and the checksum of the body, if head is a valid one for this offset.
func parseRecordHead(head []byte, offset int64) (size int64, checksum uint32, ok bool) {
	size = int64(binary.LittleEndian.Uint64(head[4:]))
	checksum = binary.LittleEndian.Uint32(head[12:])
	ok = size >= 0 && bytes.Equal(head[:recordHeadSize], recordHead(offset, size, checksum))
	return size, checksum, ok
}

// recordReader reads the records of a file in order.
type recordReader struct {
	file   vfs.File
	in     *bufio.Reader
	size   int64
	offset int64 // where the last good record ends
	synced int64 // the file's synced offset
}

// readRecords checks the header of a file and passes its records to read.
func readRecords(files vfs.FS, path string, read func(*recordReader) error) error {
	file, err := files.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	bufferSize := int(min(info.Size(), 64<<10))
	r := &recordReader{
		file:   file,
		in:     bufio.NewReaderSize(file, bufferSize),
		size:   info.Size(),
		offset: firstRecord,
	}
	if err := r.readHeader(); err != nil {
		return err
	}
	if err := r.readSyncedOffset(); err != nil {
		return err
	}
	return read(r)
}

func (r *recordReader) readHeader() error {
	if r.size < fileHeaderSize {
		return fmt.Errorf("%w: the header is missing", errDamaged)
	}
	header := make([]byte, fileHeaderSize)
	if _, err := io.ReadFull(r.in, header); err != nil {
		return err
	}
	version := binary.LittleEndian.Uint32(header[len(fileMagic):])
	if version == 0 || !bytes.Equal(header, fileHeader(version)) {
		return fmt.Errorf("%w: the header fails its checksum", errDamaged)
	}
	if version > FormatVersion {
		return fmt.Errorf("%w (version %d; this release reads up to %d): use a newer release",
			ErrNewerFormat, version, FormatVersion)
	}
	return nil
}

func (r *recordReader) readSyncedOffset() error {
	if r.size < firstRecord {
		return errNoRecord
	}
	field := make([]byte, syncedOffsetSize)
	if _, err := io.ReadFull(r.in, field); err != nil {
		return err
	}
	r.synced = decodeSyncedOffset(field)
	return nil
}

// stream passes the next record's body to read, which must take all of it. What read has seen
// can be trusted only if stream returns nil.
func (r *recordReader) stream(read func(body io.Reader, size int64) error) error {
	room := r.size - r.offset - recordHeadSize
	if room < 0 {
		return errNoRecord
	}
	head := make([]byte, recordHeadSize)
	if _, err := io.ReadFull(r.in, head); err != nil {
		return err
	}
	size, wantChecksum, ok := parseRecordHead(head, r.offset)
	if !ok || size > room {
		return errNoRecord
	}
	checksum := crc32.New(castagnoli)
	body := io.TeeReader(io.LimitReader(r.in, size), checksum)
	if err := read(body, size); err != nil {
		return err
	}
	if checksum.Sum32() != wantChecksum {
		return errNoRecord
	}
	r.offset += recordHeadSize + size
	return nil
}

// next returns the body of the next record.
func (r *recordReader) next() (body []byte, err error) {
	err = r.stream(func(in io.Reader, size int64) error {
		body = make([]byte, size)
		_, err := io.ReadFull(in, body)
		return err
	})
	return body, err
}

// skip checks the next record without keeping it, and returns the size of its body.
func (r *recordReader) skip() (int64, error) {
	var skipped int64
	err := r.stream(func(body io.Reader, size int64) error {
		skipped = size
		_, err := io.Copy(io.Discard, body)
		return err
	})
	return skipped, err
}

// untilEnd calls readOne until it finds no record, and checks that the log really ends there.
func (r *recordReader) untilEnd(readOne func() error) error {
	for {
		err := readOne()
		if errors.Is(err, errNoRecord) {
			return r.checkEnd()
		}
		if err != nil {
			return err
		}
	}
}

// checkEnd tells the end of a log from damage. It is damage if the synced offset lies further on,
// or if a later record exists: a record is begun only when all before it have been synced.
func (r *recordReader) checkEnd() error {
	if r.offset < r.synced {
		return fmt.Errorf("%w: the records end at byte %d, but %d had been written", errDamaged, r.offset, r.synced)
	}
	const stride = 1 << 20
	for start := r.offset + 1; start+recordHeadSize <= r.size; start += stride {
		window := make([]byte, min(stride+recordHeadSize, r.size-start))
		if _, err := r.file.ReadAt(window, start); err != nil {
			return err
		}
		if containsRecordHead(window, start) {
			return fmt.Errorf("%w: the record at byte %d fails its checksum", errDamaged, r.offset)
		}
	}
	return nil
}

// containsRecordHead searches the bytes that a file has at offset.
func containsRecordHead(window []byte, offset int64) bool {
	for i := range len(window) - recordHeadSize + 1 {
		if string(window[i:i+len(recordMark)]) != recordMark {
			continue
		}
		if _, _, ok := parseRecordHead(window[i:], offset+int64(i)); ok {
			return true
		}
	}
	return false
}
