package bigfile

import (
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// largeFile is sparse, so it takes no room.
func largeFile(t *testing.T) *os.File {
	file, err := os.Create(filepath.Join(t.TempDir(), "large"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = file.Close() })
	require.NoError(t, file.Truncate(Large+1))
	return file
}

func TestOnlyAFileThatNobodyCanReadIsCutShort(t *testing.T) {
	open := func(t *testing.T, path string) *os.File {
		reader, err := os.Open(path)
		require.NoError(t, err)
		t.Cleanup(func() { _ = reader.Close() })
		return reader
	}
	for name, c := range map[string]struct {
		use  func(t *testing.T, path string)
		left int64
	}{
		"unused":      {func(*testing.T, string) {}, 0},
		"hard-linked": {func(t *testing.T, path string) { require.NoError(t, os.Link(path, path+".copy")) }, Large + 1},
		"open":        {func(t *testing.T, path string) { open(t, path) }, Large + 1},
		"mapped": {func(t *testing.T, path string) {
			reader := open(t, path)
			data, err := unix.Mmap(int(reader.Fd()), 0, 4096, unix.PROT_READ, unix.MAP_SHARED)
			require.NoError(t, err)
			t.Cleanup(func() { _ = unix.Munmap(data) })
			require.NoError(t, reader.Close())
		}, Large + 1},
	} {
		t.Run(name, func(t *testing.T) {
			file := largeFile(t)
			c.use(t, file.Name())
			require.NoError(t, os.Remove(file.Name()))

			shrinkWhenUnused(file, 0)

			info, err := file.Stat()
			require.NoError(t, err)
			assert.Equal(t, c.left, info.Size())
		})
	}
}

func TestUnlinkHasRemovedTheNameWhenItReturns(t *testing.T) {
	path := largeFile(t).Name()
	remove := func() error { return os.Remove(path) }

	require.NoError(t, Unlink(path, remove))

	assert.NoFileExists(t, path)
	assert.ErrorIs(t, Unlink(path, remove), fs.ErrNotExist)
}
