//go:build unix

package capacity

import "syscall"

func fileLimit() int64 { return ulimit(syscall.RLIMIT_NOFILE) }

func ulimitMemory() int64 { return min(ulimit(syscall.RLIMIT_DATA), ulimit(syscall.RLIMIT_AS)) }

func ulimit(resource int) int64 {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(resource, &limit); err != nil {
		return unlimited
	}
	return int64(min(limit.Cur, unlimited))
}
