// Package guestvfs gives SQLite two ways to read another program's database without ever creating,
// changing the size of, or deleting its journal files.
//
// An ordinary reader of a database in WAL mode creates the -wal and -shm files if they are missing.
// They are then its own, and the program that owns the database may be unable to open them.
package guestvfs

import (
	"errors"
	"io/fs"

	"github.com/ncruces/go-sqlite3"
	"github.com/ncruces/go-sqlite3/util/vfsutil"
	"github.com/ncruces/go-sqlite3/vfs"
)

// The values for the parameter vfs.
const (
	// Shared takes part in SQLite's locking. In WAL mode, the caller must know that both files exist.
	Shared = "wikisync-shared"
	// Private has a shared lock on the database from opening to closing, so that no writer deletes
	// the two files meanwhile. It needs neither, and must be used with locking_mode=exclusive.
	// What it reads is sound only if they do not both exist afterwards: a writer needs both.
	Private = "wikisync-private"
)

func init() {
	system := vfs.Find("os").(vfs.VFSFilename)
	vfs.Register(Shared, guest{system, false})
	vfs.Register(Private, guest{system, true})
}

type guest struct {
	vfs.VFSFilename
	private bool
}

func (guest) Delete(string, bool) error { return sqlite3.READONLY }

func (g guest) OpenFilename(name *vfs.Filename, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	if flags&(vfs.OPEN_MAIN_DB|vfs.OPEN_MAIN_JOURNAL|vfs.OPEN_WAL) == 0 {
		return g.VFSFilename.OpenFilename(name, flags) // a temporary file of our own
	}
	flags = flags&^(vfs.OPEN_CREATE|vfs.OPEN_READWRITE) | vfs.OPEN_READONLY
	file, _, err := g.VFSFilename.OpenFilename(name, flags)
	switch {
	case g.private && flags&vfs.OPEN_WAL != 0 && errors.Is(err, fs.ErrNotExist):
		return new(vfsutil.SliceFile), flags, nil
	case err != nil, !g.private, flags&vfs.OPEN_MAIN_DB == 0:
		return file, flags, err
	}
	if err := file.Lock(vfs.LOCK_SHARED); err != nil {
		_ = file.Close()
		return nil, flags, err
	}
	return lockedFile{file}, flags, nil
}

// lockedFile keeps its shared lock whatever SQLite asks for, and offers no shared memory.
type lockedFile struct{ vfs.File }

func (lockedFile) Lock(vfs.LockLevel) error   { return nil }
func (lockedFile) Unlock(vfs.LockLevel) error { return nil }
