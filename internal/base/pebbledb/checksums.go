package pebbledb

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"maps"
	"slices"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// ChecksumsFile records how much of each log is known to be on the disk, and the checksum of that part.
//
// Pebble takes damage at the end of its write-ahead log, and anywhere in its manifest, for a write that
// a crash cut short, and drops the rest without a word. This file tells the two apart.
//
// Only its first line counts: eight hex digits, which are the CRC-32C of the JSON after them.
// It is overwritten in place after each sync of a log, and may lag behind after a power cut.
// If the line itself is damaged it is ignored, since it holds no data of ours.
const ChecksumsFile = "CHECKSUMS"

// checksumsFormat is the version of [ChecksumsFile].
const checksumsFormat = 1

// crcDigits is the length of the checksum with which the line begins.
const crcDigits = len("01234567")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// syncedPart is the beginning of a log.
type syncedPart struct {
	Length   int64  `json:"length"`
	Checksum uint32 `json:"crc32c"`
}

// Write extends the part.
func (p *syncedPart) Write(data []byte) (int, error) {
	p.Length += int64(len(data))
	p.Checksum = crc32.Update(p.Checksum, castagnoli, data)
	return len(data), nil
}

type checksumsRecord struct {
	Format int                   `json:"format"`
	Logs   map[string]syncedPart `json:"logs"`
}

func (r checksumsRecord) encode() []byte {
	text, _ := json.Marshal(r) // these types always encode
	return fmt.Appendf(nil, "%08x%s\n", crc32.Checksum(text, castagnoli), text)
}

// decodeChecksums returns no logs for a damaged line.
func decodeChecksums(line []byte) (map[string]syncedPart, error) {
	logs := map[string]syncedPart{}
	line = bytes.TrimSuffix(line, []byte("\n"))
	if len(line) < crcDigits {
		return logs, nil
	}
	crc := string(line[:crcDigits])
	text := line[crcDigits:]
	if crc != fmt.Sprintf("%08x", crc32.Checksum(text, castagnoli)) {
		return logs, nil
	}
	var record checksumsRecord
	err := json.Unmarshal(text, &record)
	if record.Format > checksumsFormat {
		return nil, fmt.Errorf("%s has format %d, and this release reads format %d; %s",
			ChecksumsFile, record.Format, checksumsFormat, newerRemedy)
	}
	if err == nil {
		maps.Copy(logs, record.Logs)
	}
	return logs, nil
}

// checksums is the open [ChecksumsFile]. It is safe for concurrent use.
type checksums struct {
	disk vfs.FS
	dir  string

	mu   sync.Mutex
	file vfs.File
	logs map[string]syncedPart
}

func openChecksums(disk vfs.FS, dir string) (*checksums, error) {
	file, err := disk.OpenReadWrite(disk.PathJoin(dir, ChecksumsFile), vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	c := &checksums{disk: disk, dir: dir, file: file}
	if err := c.load(); err != nil {
		_ = file.Close()
		return nil, err
	}
	return c, nil
}

func (c *checksums) load() error {
	line, err := bufio.NewReader(c.file).ReadBytes('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	c.logs, err = decodeChecksums(line)
	if err != nil {
		return err
	}
	present, err := c.disk.List(c.dir)
	if err != nil {
		return err
	}
	// Each opening begins a new manifest. One that we do not know is from a release that keeps no checksums.
	known := slices.Collect(maps.Keys(c.logs))
	if newestManifest(present) > newestManifest(known) {
		clear(c.logs)
	}
	return nil
}

// knowsLogs reports whether a database is known to have been here.
func (c *checksums) knowsLogs() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.logs) > 0
}

// verify returns a [damage] if a log no longer begins with what was synced.
func (c *checksums) verify() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(c.logs)) {
		want := c.logs[name]
		got, err := readPart(c.disk, c.disk.PathJoin(c.dir, name), want.Length)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return damage(name + " is missing")
		case err != nil:
			return err
		case got.Length < want.Length:
			return damage(name + " is cut short")
		case got != want:
			return damage(name + " has changed since it was written")
		}
	}
	return nil
}

func readPart(disk vfs.FS, path string, length int64) (part syncedPart, err error) {
	file, err := disk.Open(path)
	if err != nil {
		return part, err
	}
	defer func() { _ = file.Close() }()
	_, err = io.Copy(&part, io.LimitReader(file, length))
	return part, err
}

// record notes a part that has just been synced.
func (c *checksums) record(name string, part syncedPart) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, known := c.logs[name]; !known {
		// A power cut must not take the name of a file that is listed.
		if err := SyncDir(c.disk, c.dir); err != nil {
			return err
		}
	}
	c.logs[name] = part
	return c.write()
}

// forget must be called before a log is removed or reused. It waits for the disk.
func (c *checksums) forget(matches func(name string) bool) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.logs, func(name string, _ syncedPart) bool { return matches(name) })
	if err := c.write(); err != nil {
		return err
	}
	return c.file.Sync()
}

func (c *checksums) write() error {
	record := checksumsRecord{Format: checksumsFormat, Logs: c.logs}
	_, err := c.file.WriteAt(record.encode(), 0)
	return err
}

func (c *checksums) close() error { return c.file.Close() }

// SyncDir makes the names in a folder durable.
func SyncDir(disk vfs.FS, dir string) error {
	folder, err := disk.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
