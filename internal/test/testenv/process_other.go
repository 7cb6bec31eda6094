//go:build !linux

package testenv

import "os/exec"

// dieWithParent has no means here: a test that panics leaves its servers running.
func dieWithParent(*exec.Cmd) {}
