//go:build unix

package work

import (
	"os/exec"
	"syscall"
)

// stopAsGroup has a command's children end with it, as those of a script would not.
func stopAsGroup(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
}
