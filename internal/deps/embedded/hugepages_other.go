//go:build !linux

package embedded

func preferHugePages([]byte) {}

func preferHugePagesAhead(int64) {}
