package check

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/graphserv/accounts"
	"github.com/wikisync/wikisync/internal/state/status"
)

// leastFree is the disk space below which the state's own log may not fit.
const leastFree = 64 << 20

// checkThisHost tries the folders, files and addresses that the daemon needs where it runs.
func (c *checker) checkThisHost(members []farm.Member) []status.Finding {
	cfg := c.Config
	findings := checkStateFolder(cfg.StateDir)
	listen := func(key, address string) {
		if address != "" && !c.Running {
			findings = append(findings, status.Outcome(key, address+" is free", tryListening(address)))
		}
	}
	if c.Running {
		findings = append(findings, status.Pass("daemon", "it is running, so its addresses are not tried"))
	}
	listen("[http] listen", cfg.HTTPListen)
	if !slices.ContainsFunc(members, farm.Member.IsEmbedded) {
		return findings
	}
	e := cfg.Embedded
	listen("[graphserv] listen", e.Listen)
	listen("[graphserv] http_listen", e.HTTPListen)
	if e.PasswdFile != "" || e.GroupsFile != "" {
		_, err := accounts.Open(e.PasswdFile, e.GroupsFile, c.Log)
		findings = append(findings, status.Outcome("[graphserv] accounts", e.PasswdFile, err))
	}
	if e.FilesDir != "" {
		findings = append(findings, status.Outcome("[graphserv] files_dir", e.FilesDir, tryWriting(e.FilesDir)))
	}
	return findings
}

func tryListening(address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("%w; stop what has that address, or choose another", err)
	}
	return listener.Close()
}

func tryWriting(dir string) error {
	file, err := os.CreateTemp(dir, ".wikisync-check")
	if err != nil {
		return fmt.Errorf("cannot write in %s: %w; make it a folder of the user who runs wikisync, or choose another",
			dir, errors.Unwrap(err))
	}
	return errors.Join(file.Close(), os.Remove(file.Name()))
}

// checkStateFolder looks at the folder or, until that exists, at the one in which it is to be made.
func checkStateFolder(dir string) []status.Finding {
	const subject = "state folder"
	nearest := dir
	info, err := os.Stat(nearest)
	for errors.Is(err, fs.ErrNotExist) && filepath.Dir(nearest) != nearest {
		nearest = filepath.Dir(nearest)
		info, err = os.Stat(nearest)
	}
	if err := tryWriting(nearest); err != nil {
		return []status.Finding{status.Outcome(subject, "", err)}
	}
	disk, err := vfs.Default.GetDiskUsage(nearest)
	freeMiB := disk.AvailBytes >> 20
	if err == nil && disk.AvailBytes < leastFree {
		err = fmt.Errorf("the disk of %s has only %d MiB free; free some, or change [state] dir", dir, freeMiB)
	}
	summary := fmt.Sprintf("%s, %d MiB free", dir, freeMiB)
	findings := []status.Finding{status.Outcome(subject, summary, err)}
	if nearest == dir && info != nil && info.Mode().Perm()&0o077 != 0 {
		findings = append(findings, status.Note(subject, "others may list "+dir+"; close it with chmod 700"))
	}
	return findings
}
