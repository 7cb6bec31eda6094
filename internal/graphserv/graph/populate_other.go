//go:build !linux

package graph

// populated has nothing to do where the kernel cannot map a slice's pages at once.
func populated[T any](s []T) []T { return s }
