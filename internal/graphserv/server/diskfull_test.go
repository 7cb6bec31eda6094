package server

import (
	"io/fs"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"
)

func TestAWriteToAFullDiskIsReported(t *testing.T) {
	writes := []string{
		"create-graph other", "add-arcs:\n3,4\n", "remove-arcs:\n1,2\n", "replace-predecessors 2:\n5\n", "clear",
		"set-meta k v", "import-arcs:\n3,4\n", "commit-import", "abort-import", "begin-import", "drop-graph g",
	}
	for cause, isFull := range map[syscall.Errno]bool{syscall.ENOSPC: true, syscall.EDQUOT: true, syscall.EIO: false} {
		t.Run(cause.Error(), func(t *testing.T) {
			var failing atomic.Bool
			disk := errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
				if failing.Load() {
					return &fs.PathError{Op: "write", Path: op.Path, Err: cause}
				}
				return nil
			}))
			reports := make(chan error, 2*len(writes))
			c := connect(t, start(t, Options{FS: disk, OnDiskFull: func(err error) { reports <- err }})).withGraph()
			c.ok("add-arcs:\n1,2\n", "begin-import")

			failing.Store(true)
			defer failing.Store(false)
			c.expect("create-graph g", "FAILED!")
			c.expect("list-successors 1", "OK.: 2")
			require.Empty(t, reports, "only a write that reaches the disk is reported")
			for _, write := range writes {
				c.expect(write, "ERROR!")
				if isFull {
					require.Len(t, reports, 1, write)
					require.ErrorIs(t, <-reports, cause, write)
				}
				require.Empty(t, reports, write)
			}
		})
	}
}
