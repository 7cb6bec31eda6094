package index

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/bigfile"
	"github.com/wikisync/wikisync/internal/base/pebbledb"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	baseSuffix  = ".index"
	spoolSuffix = ".spool"
	// leastMapped is the size below which a file is read, since the kernel limits the number of mappings.
	leastMapped = 64 << 10
)

// folder is where the files of indexes are.
type folder struct {
	disk vfs.FS
	dir  string
}

func (f folder) path(name string) string { return f.disk.PathJoin(f.dir, name) }

// remove leaves a file that it cannot remove to the next start.
func (f folder) remove(name string) {
	path := f.path(name)
	_ = bigfile.Unlink(path, func() error { return f.disk.Remove(path) })
}

func (f folder) isLarge(name string) bool {
	info, err := f.disk.Stat(f.path(name))
	return err == nil && info.Size() >= bigfile.Large
}

func (f folder) removeAllBut(inUse map[string]bool) {
	names, _ := f.disk.List(f.dir) // the folder is made with the first file
	for _, name := range names {
		isOurs := strings.HasSuffix(name, baseSuffix) || strings.HasSuffix(name, spoolSuffix)
		if isOurs && !inUse[name] {
			f.remove(name)
		}
	}
}

// openForWriting makes the file, and its folder, if they are missing.
func (f folder) openForWriting(name string) (vfs.File, error) {
	file, err := f.disk.OpenReadWrite(f.path(name), vfs.WriteCategoryUnspecified)
	if !errors.Is(err, fs.ErrNotExist) {
		return file, err
	}
	if err := f.disk.MkdirAll(f.dir, 0o700); err != nil {
		return nil, err
	}
	if err := f.syncDir(f.disk.PathDir(f.dir)); err != nil {
		return nil, err
	}
	return f.disk.OpenReadWrite(f.path(name), vfs.WriteCategoryUnspecified)
}

func (f folder) syncDir(dir string) error { return pebbledb.SyncDir(f.disk, dir) }

func (f folder) explainWrite(err error) error {
	if err == nil || errors.Is(err, ErrDamaged) || errors.Is(err, context.Canceled) {
		return err
	}
	return trouble.Errorf(trouble.IndexError, "cannot write the index in %s: %w; mend that (is the disk full?)",
		f.dir, err)
}

// mapping is the contents of a file. It is freed when all who hold it have released it.
type mapping struct {
	data    []byte
	holders atomic.Int32
	// unmap is nil if the data is on the heap.
	unmap func([]byte) error
}

func (m *mapping) hold() { m.holders.Add(1) }

func (m *mapping) release() {
	if m.holders.Add(-1) != 0 || m.unmap == nil {
		return
	}
	if len(m.data) < bigfile.Large {
		_ = m.unmap(m.data)
		return
	}
	go func() {
		dropPages(m.data)
		_ = m.unmap(m.data)
	}()
}

// mapFile returns a mapping that the caller holds.
func (f folder) mapFile(name string) (*mapping, error) {
	file, err := f.disk.Open(f.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, damaged("its file is missing")
	}
	if err != nil {
		return nil, f.explainRead(err)
	}
	defer func() { _ = file.Close() }()
	m, err := contentsOf(file)
	if err != nil {
		return nil, f.explainRead(err)
	}
	m.hold()
	return m, nil
}

func (f folder) explainRead(err error) error {
	return trouble.Errorf(trouble.IndexError, "cannot read the index in %s: %w; mend that, or run `wikisync import`",
		f.dir, err)
}

func contentsOf(file vfs.File) (*mapping, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > math.MaxInt {
		return nil, fmt.Errorf("its %d bytes need a 64-bit build", info.Size())
	}
	size := int(info.Size())
	if size >= leastMapped && file.Fd() != vfs.InvalidFd {
		if m, err := mapIntoMemory(file.Fd(), size); !errors.Is(err, errors.ErrUnsupported) {
			return m, err
		}
	}
	// Only an array of the widest element is sure to be aligned.
	data := bytesOf(make([]uint64, padded(uint64(size))/alignment))[:size]
	_, err = io.ReadFull(file, data)
	return &mapping{data: data}, err
}
