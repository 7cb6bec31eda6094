//go:build unix

package index

import "golang.org/x/sys/unix"

func mapIntoMemory(descriptor uintptr, size int) (*mapping, error) {
	data, err := unix.Mmap(int(descriptor), 0, size, unix.PROT_READ, unix.MAP_SHARED)
	return &mapping{data: data, unmap: unix.Munmap}, err
}
