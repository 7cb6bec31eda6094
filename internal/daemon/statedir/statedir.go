package daemon

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/wikisync/wikisync/internal/daemon/control"
)

// The state folder's parts.
const (
	storeFolder  = "state"
	graphsFolder = "graphs"
)

// makePrivate creates the state folder, or closes it to other users. A folder that also holds
// other files may be meant to be open, so there only our own parts are closed.
func makePrivate(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return fmt.Errorf("cannot create the state folder: %w; check [state] dir", err)
	}
	if err := refuseAsGuest(dir); err != nil {
		return err
	}
	entries, _ := os.ReadDir(dir) // opening the store reports a folder that is closed to us
	isForeign := func(e os.DirEntry) bool {
		return !slices.Contains([]string{storeFolder, graphsFolder, control.SocketName, "lost+found"}, e.Name())
	}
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
