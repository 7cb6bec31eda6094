// Package bigfile gives the room of a large file back a piece at a time. Freeing a gigabyte at once can take
// a second, in which the syncs of all other files on the disk wait.
package bigfile

import (
	"os"
	"time"
)

const (
	// Large is the size from which a file takes long to free.
	Large = 256 << 20

	pieceSize = 32 << 20
	// A file's readers are given so long to close it.
	patience     = time.Minute
	pollInterval = 100 * time.Millisecond
)

// Unlink calls unlink, which removes or replaces the file at path. If that file is large, its room is freed
// in the background.
func Unlink(path string, unlink func() error) error {
	info, err := os.Stat(path)
	if err != nil || info.Size() < Large {
		return unlink()
	}
	// The file keeps its room for as long as it is open.
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return unlink()
	}
	err = unlink()
	go func() {
		shrinkWhenUnused(file, patience)
		_ = file.Close()
	}()
	return err
}

// shrinkWhenUnused leaves a file whole if it still has a name, or if someone goes on reading it, as a backup may.
func shrinkWhenUnused(file *os.File, patience time.Duration) {
	deadline := time.Now().Add(patience)
	if mayHaveName(file) {
		return
	}
	for mayBeOpenElsewhere(file) {
		if time.Now().After(deadline) {
			return
		}
		time.Sleep(pollInterval)
	}
	shrink(file)
}

// shrink leaves the disk to others for half of the time. After a failure, closing the file frees the rest.
func shrink(file *os.File) {
	info, err := file.Stat()
	if err != nil {
		return
	}
	for size := info.Size(); size > 0; {
		began := time.Now()
		size = max(size-pieceSize, 0)
		if file.Truncate(size) != nil || file.Sync() != nil {
			return
		}
		time.Sleep(time.Since(began))
	}
}
