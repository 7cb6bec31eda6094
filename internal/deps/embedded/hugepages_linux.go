package embedded

import (
	"os"
	"syscall"
	"unsafe"
)

// leastForHugePages is the size up to which huge pages are not worth asking for.
const leastForHugePages = 4 << 20

// preferHugePages spares most misses in the page tables, of which random reads have many.
func preferHugePages(memory []byte) {
	if len(memory) <= leastForHugePages {
		return
	}
	// The system wants the start of a page.
	address := uintptr(unsafe.Pointer(&memory[0]))
	pageSize := uintptr(os.Getpagesize())
	toNextPage := (pageSize - address%pageSize) % pageSize
	_ = syscall.Madvise(memory[toNextPage:], syscall.MADV_HUGEPAGE) // It is only advice.
}
