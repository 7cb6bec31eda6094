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

// A file is a header, a seal and then records. All numbers are little-endian; checksums are CRC-32C.
//
//	header  "wsgraph\n", version (4 bytes), checksum of both (4)
//	seal    an offset up to which records are known to have been synced (8), its checksum (4)
//	record  mark (4), size of the body (8), its checksum (4), checksum of these and of the
//	        record's offset (4), body
const (
	fileMagic      = "wsgraph\n"
	fileHeaderSize = 16
	sealSize       = 12
	firstRecord    = fileHeaderSize + sealSize
	recordMark     = "\xf7rec"
	recordHeadSize = 20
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

// seal tells a log that has lost its last records from one whose last write was interrupted.
func seal(synced int64) []byte {
	data := binary.LittleEndian.AppendUint64(nil, uint64(synced))
	return binary.LittleEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
}

// parseSeal gives 0 for a seal that fails its checksum: it is overwritten in place, so a crash may tear it.
func parseSeal(data []byte) int64 {
	if synced := int64(binary.LittleEndian.Uint64(data)); bytes.Equal(data, seal(synced)) {
		return synced
	}
	return 0
}

// recordHead is tied to its offset, so that the remains of a failed write can never pass for
// a record, and need not be cut off.
func recordHead(offset, size int64, sum uint32) []byte {
	head := append(make([]byte, 0, recordHeadSize+8), recordMark...)
	head = binary.LittleEndian.AppendUint64(head, uint64(size))
	head = binary.LittleEndian.AppendUint32(head, sum)
	check := crc32.Checksum(binary.LittleEndian.AppendUint64(head, uint64(offset)), castagnoli)
	return binary.LittleEndian.AppendUint32(head, check)
}

func parseRecordHead(head []byte, offset int64) (size int64, sum uint32, ok bool) {
	size, sum = int64(binary.LittleEndian.Uint64(head[4:])), binary.LittleEndian.Uint32(head[12:])
	return size, sum, size >= 0 && bytes.Equal(head[:recordHeadSize], recordHead(offset, size, sum))
}

// recordReader reads the records of a file in order.
type recordReader struct {
	file   vfs.File
	in     *bufio.Reader
	size   int64
	offset int64 // where the last good record ends
	sealed int64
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
	if info.Size() < fileHeaderSize {
		return fmt.Errorf("%w: the header is missing", errDamaged)
	}
	in := bufio.NewReaderSize(file, int(min(info.Size(), 64<<10)))
	header := make([]byte, fileHeaderSize)
	if _, err := io.ReadFull(in, header); err != nil {
		return err
	}
	switch version := binary.LittleEndian.Uint32(header[len(fileMagic):]); {
	case version == 0 || !bytes.Equal(header, fileHeader(version)):
		return fmt.Errorf("%w: the header fails its checksum", errDamaged)
	case version > FormatVersion:
		return fmt.Errorf("%w (version %d; this release reads up to %d): use a newer release",
			ErrNewerFormat, version, FormatVersion)
	}
	if info.Size() < firstRecord {
		return errNoRecord
	}
	sealed := make([]byte, sealSize)
	if _, err := io.ReadFull(in, sealed); err != nil {
		return err
	}
	return read(&recordReader{file: file, in: in, size: info.Size(), offset: firstRecord, sealed: parseSeal(sealed)})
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
	size, want, ok := parseRecordHead(head, r.offset)
	if !ok || size > room {
		return errNoRecord
	}
	sum := crc32.New(castagnoli)
	if err := read(io.TeeReader(io.LimitReader(r.in, size), sum), size); err != nil {
		return err
	}
	if sum.Sum32() != want {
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

// untilEnd calls readOne until it finds no record. That is the end of the log unless the seal
// lies further on or a later record exists: a record is begun only when all before it have been synced.
func (r *recordReader) untilEnd(readOne func() error) error {
	err := readOne()
	for err == nil {
		err = readOne()
	}
	if !errors.Is(err, errNoRecord) {
		return err
	}
	if r.offset < r.sealed {
		return fmt.Errorf("%w: the records end at byte %d, but %d had been written", errDamaged, r.offset, r.sealed)
	}
	const stride = 1 << 20
	for start := r.offset + 1; start+recordHeadSize <= r.size; start += stride {
		window := make([]byte, min(stride+recordHeadSize, r.size-start))
		if _, err := r.file.ReadAt(window, start); err != nil {
			return err
		}
		for i := range len(window) - recordHeadSize + 1 {
			if string(window[i:i+len(recordMark)]) != recordMark {
				continue
			}
			if _, _, ok := parseRecordHead(window[i:], start+int64(i)); ok {
				return fmt.Errorf("%w: the record at byte %d fails its checksum", errDamaged, r.offset)
			}
		}
	}
	return nil
}
