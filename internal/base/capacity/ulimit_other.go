//go:build !unix

package capacity

func fileLimit() int64 { return unlimited }

func ulimitMemory() int64 { return unlimited }
