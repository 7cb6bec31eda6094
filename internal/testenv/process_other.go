//go:build !linux

package testenv

import "syscall"

// dieWithParent has no means here: a test that panics leaves its servers running.
func dieWithParent() *syscall.SysProcAttr { return nil }
