//go:build unix

package statedir

import (
	"fmt"
	"os"
	"os/user"
	"strconv"
	"syscall"
)

// refuseRoot keeps root from opening another user's state: that user could not read the files left behind.
func refuseRoot(dir string) error {
	info, err := os.Stat(Store(dir))
	if err != nil {
		info, err = os.Stat(dir)
	}
	if err != nil || os.Geteuid() != 0 {
		return nil
	}
	owner := strconv.FormatUint(uint64(info.Sys().(*syscall.Stat_t).Uid), 10)
	if owner == "0" {
		return nil
	}
	if account, err := user.LookupId(owner); err == nil {
		owner = account.Username
	}
	return fmt.Errorf("the state folder %s belongs to %s, who could not read what root leaves there; "+
		"put `sudo -u %[2]s` before the command", dir, owner)
}
