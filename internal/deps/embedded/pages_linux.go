package embedded

import (
	"os"
	"syscall"
	"unsafe"
)

// preferHugePages spares most misses in the page tables, of which random reads have many.
func preferHugePages(memory []byte) {
	if toPageStart := int(-uintptr(unsafe.Pointer(&memory[0])) % uintptr(os.Getpagesize())); len(memory) > 4<<20 {
		_ = syscall.Madvise(memory[toPageStart:], syscall.MADV_HUGEPAGE) // it is only advice
	}
}
