//go:build !linux

package bigfile

import "os"

// Only Linux tells whether a file is in use, so elsewhere none is cut short.

func mayHaveName(*os.File) bool { return true }

func mayBeOpenElsewhere(*os.File) bool { return true }
