package store

import (
	"errors"
	"io/fs"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/base/bigfile"
)

// remove deletes a file durably, if it exists.
func (s *Store) remove(path string) error {
	err := bigfile.Unlink(path, func() error { return s.fs.Remove(path) })
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return syncDir(s.fs, s.dir)
}

// rename replaces any file that has the new path.
func (s *Store) rename(from, to string) error {
	return bigfile.Unlink(to, func() error { return s.fs.Rename(from, to) })
}

// discard removes a file whose survival would only waste room.
func (s *Store) discard(path string) {
	if err := s.remove(path); err != nil {
		s.log.Warn("could not remove a file that is no longer needed", "file", path, "error", err)
	}
}

func syncDir(files vfs.FS, dir string) error {
	d, err := files.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// makeDurableDir creates dir and syncs it with all the folders above it, since any of them may be new.
func makeDurableDir(files vfs.FS, dir string) error {
	if err := files.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	for {
		if err := syncDir(files, dir); err != nil && !refusesSync(err) {
			return err
		}
		parent := files.PathDir(dir)
		if parent == dir {
			return nil
		}
		dir = parent
	}
}

// refusesSync reports whether err comes from a folder that is not ours to sync.
func refusesSync(err error) bool {
	return errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.EINVAL)
}
