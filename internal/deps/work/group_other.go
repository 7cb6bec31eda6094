//go:build !unix

package work

import "os/exec"

func stopAsGroup(*exec.Cmd) {}
