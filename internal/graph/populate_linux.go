package graph

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// populateFrom is the size in bytes from which one system call is cheaper than the page faults.
const populateFrom = 128 << 10

// populated has the kernel map a new slice, which is about to be filled, all at once.
// Faulting page by page is half the cost of a load on a virtual machine.
func populated[T any](s []T) []T {
	var element T
	if size := cap(s) * int(unsafe.Sizeof(element)); size >= populateFrom {
		// Only a hint: kernels before 5.14 refuse it.
		_ = unix.Madvise(unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), size), unix.MADV_POPULATE_WRITE)
	}
	return s
}
