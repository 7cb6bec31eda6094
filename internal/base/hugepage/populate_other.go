//go:build !linux

package hugepage

// Populated returns the slice as it is.
func Populated[T any](s []T) []T { return s }
