package bigfile

import (
	"os"

	"golang.org/x/sys/unix"
)

func mayHaveName(file *os.File) bool {
	var info unix.Stat_t
	err := unix.Fstat(int(file.Fd()), &info)
	return err != nil || info.Nlink > 0
}

// mayBeOpenElsewhere asks for a write lease. The kernel refuses that while any other descriptor or mapping has the file.
func mayBeOpenElsewhere(file *os.File) bool {
	if _, err := unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_WRLCK); err != nil {
		return true
	}
	_, _ = unix.FcntlInt(file.Fd(), unix.F_SETLEASE, unix.F_UNLCK)
	return false
}
