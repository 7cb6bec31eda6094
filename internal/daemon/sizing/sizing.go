// Package sizing says what an import needs of the machine, and admits only those that fit beside each other.
package sizing

import (
	"fmt"

	"github.com/wikisync/wikisync/internal/source"
)

// Need is an amount of memory and of disk, in bytes.
type Need struct {
	Memory, Disk int64
}

// cost is the bytes for each page and for each link.
type cost struct {
	perPage, perLink int64
}

// These are the costs at the peak of an import. Those of the index and the graph add up to what BenchmarkFullSize
// measures, and docs/sizing.rst has their sums. Those of a listing are worked out from its records.
var (
	indexMemory   = cost{perPage: 6, perLink: 2}
	indexDisk     = cost{perPage: 120, perLink: 15}
	graphMemory   = cost{perPage: 4, perLink: 6}
	graphDisk     = cost{perLink: 8}
	listingMemory = cost{perPage: 130, perLink: 4}
	listingDisk   = cost{perPage: 60, perLink: 35}
)

func (c cost) of(size source.Size) int64 { return c.perPage*size.Pages + c.perLink*size.Links }

// NeedOf returns what an import takes at its peak. The graph counts only if it is on the embedded server.
func NeedOf(size source.Size, isEmbedded bool) Need {
	need := Need{Memory: indexMemory.of(size), Disk: indexDisk.of(size)}
	if isEmbedded {
		need.Memory += graphMemory.of(size)
		need.Disk += graphDisk.of(size)
	}
	if size.IsHeld {
		need.Memory += listingMemory.of(size)
		need.Disk += listingDisk.of(size)
	}
	return need
}

// amount writes bytes so coarsely that a message about them stays the same from one try to the next.
func amount(bytes int64) string {
	const megabyte, gigabyte = 1e6, 1e9
	if bytes < gigabyte {
		return fmt.Sprintf("%d MB", bytes/(10*megabyte)*10)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/gigabyte)
}
