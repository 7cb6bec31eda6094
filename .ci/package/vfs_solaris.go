// This file completes Pebble's package vfs on Solaris and illumos. The release script copies it there.

package vfs

import (
	"errors"

	"golang.org/x/sys/unix"
)

var errNotEmpty error = unix.ENOTEMPTY

// IsNoSpaceError reports whether the disk is full.
func IsNoSpaceError(err error) bool { return errors.Is(err, unix.ENOSPC) }

func (defaultFS) GetDiskUsage(path string) (DiskUsage, error) {
	var disk unix.Statvfs_t
	err := unix.Statvfs(path, &disk)
	bytes := func(blocks uint64) uint64 { return blocks * disk.Frsize }
	return DiskUsage{AvailBytes: bytes(disk.Bavail), TotalBytes: bytes(disk.Blocks), UsedBytes: bytes(disk.Blocks - disk.Bfree)}, err
}
