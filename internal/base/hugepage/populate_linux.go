package hugepage

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// populateFrom is the size in bytes from which one system call is cheaper than the page faults.
	populateFrom = 128 << 10
	hugePage     = 2 << 20
	// populateAtOnce bounds the time for which other threads cannot map memory.
	populateAtOnce = 16 << 20
)

// Populated has the kernel map a new slice, which is about to be filled, all at once and in huge
// pages where they fit. Faulting page by page is half the cost of a load on a virtual machine.
// All this is advice, which older kernels refuse.
func Populated[T any](s []T) []T {
	var element T
	size := cap(s) * int(unsafe.Sizeof(element))
	if size < populateFrom {
		return s
	}
	memory := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), size)
	if size >= hugePage {
		_ = unix.Madvise(memory, unix.MADV_HUGEPAGE)
		// The pages stay huge, but what the runtime later puts in their place must not swell.
		defer func() { _ = unix.Madvise(memory, unix.MADV_NOHUGEPAGE) }()
	}
	for part := range slices.Chunk(memory, populateAtOnce) {
		_ = unix.Madvise(part, unix.MADV_POPULATE_WRITE)
		if size >= hugePage {
			// Memory that the runtime has used before is in small pages already.
			_ = unix.Madvise(part, unix.MADV_COLLAPSE)
		}
	}
	return s
}
