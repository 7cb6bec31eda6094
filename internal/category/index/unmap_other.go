//go:build !linux

package index

func dropPages([]byte) {}
