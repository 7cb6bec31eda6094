package embedded

import (
	"os"
	"runtime"
	"syscall"
	"unsafe"
)

const (
	// leastForHugePages is the size up to which huge pages are not worth asking for.
	leastForHugePages = 4 << 20
	// mostAhead bounds what is prepared for later allocations.
	mostAhead = 1 << 30
)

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

// preferHugePagesAhead does the same for the next bytes that the process allocates, Pebble's among them.
// The advice stays with the addresses when the collector frees them for other uses.
func preferHugePagesAhead(bytes int64) {
	if bytes <= leastForHugePages {
		return
	}
	// The slice is never touched, so it takes addresses but no memory.
	preferHugePages(make([]byte, min(bytes, mostAhead)))
	runtime.GC()
}
