//go:build !linux

package testenv

import "os/exec"

// dieWithParent has no means here: a test that panics leaves its servers running.
func dieWithParent(*exec.Cmd) {}

// runAs does nothing here, so a server that refuses root needs tests that another user runs.
func runAs(*exec.Cmd, int, int) {}
