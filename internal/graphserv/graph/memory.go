package graph

import "github.com/wikisync/wikisync/internal/base/hugepage"

// reserve makes room for so many more values. It doubles, where append would copy a long queue many times over.
func reserve(values []uint32, more int) []uint32 {
	if cap(values)-len(values) >= more {
		return values
	}
	size := max(2*cap(values), len(values)+more)
	larger := hugepage.Populated(make([]uint32, 0, size))
	return append(larger, values...)
}

// trimmed returns the slice, or a copy if it wastes more than a sixteenth of its memory.
func trimmed[T any](values []T) []T {
	if cap(values)-len(values) <= len(values)/16 {
		return values
	}
	exact := hugepage.Populated(make([]T, 0, len(values)))
	return append(exact, values...)
}
