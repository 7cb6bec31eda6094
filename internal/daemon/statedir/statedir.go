// Package statedir knows what lies in the state folder, and keeps that folder private to its owner.
package statedir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/wikisync/wikisync/internal/daemon/control"
)

// The folders inside the state folder.
const (
	storeFolder    = "state"
	graphsFolder   = "graphs"
	indexFolder    = "index"
	listingsFolder = "listings"
	dumpsFolder    = "dumps"
)

// Store returns the folder of the daemon's records.
func Store(dir string) string { return filepath.Join(dir, storeFolder) }

// Graphs returns the folder of the embedded graph server.
func Graphs(dir string) string { return filepath.Join(dir, graphsFolder) }

// Indexes returns the folder of the wikis' indexes.
func Indexes(dir string) string { return filepath.Join(dir, indexFolder) }

// Listings returns the folder in which imports through an API keep what they have listed so far.
func Listings(dir string) string { return filepath.Join(dir, listingsFolder) }

// Dumps returns the folder for downloaded dumps, and for the temporary files of their imports.
func Dumps(dir string) string { return filepath.Join(dir, dumpsFolder) }

// IsMissing reports whether a folder is known not to exist.
func IsMissing(folder string) bool {
	_, err := os.Stat(folder)
	return errors.Is(err, fs.ErrNotExist)
}

// Prepare creates the state folder, or closes it to other users. A folder that also holds
// other files may be meant to be open, so there only our own parts are closed.
func Prepare(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot create the state folder: %w; check [state] dir", err)
	}
	if err := refuseRoot(dir); err != nil {
		return err
	}
	entries, _ := os.ReadDir(dir) // opening the store reports a folder that is closed to us
	if !slices.ContainsFunc(entries, isForeign) {
		_ = os.Chmod(dir, 0o700)
	}
	for _, e := range entries {
		if e.IsDir() && !isForeign(e) {
			_ = os.Chmod(filepath.Join(dir, e.Name()), 0o700)
		}
	}
	return nil
}

func isForeign(e os.DirEntry) bool {
	ours := []string{
		storeFolder, graphsFolder, indexFolder, listingsFolder, dumpsFolder, control.SocketName, "lost+found",
	}
	return !slices.Contains(ours, e.Name())
}
