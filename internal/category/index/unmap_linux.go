package index

import (
	"slices"

	"golang.org/x/sys/unix"
)

// dropPages empties a mapping in pieces. No other thread can map memory while the kernel works on one.
func dropPages(data []byte) {
	for piece := range slices.Chunk(data, 16<<20) {
		_ = unix.Madvise(piece, unix.MADV_DONTNEED)
	}
}
