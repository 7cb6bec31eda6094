package e2e

import (
	"fmt"
	"math/rand/v2"
	"os"
	"syscall"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// limitFileSize keeps the daemon from writing beyond the first 8 KiB of any file, which leaves room for its log.
func limitFileSize(s *site) (lift func()) {
	limit := [2]uint64{8 << 10, 8 << 10}
	_, _, errno := syscall.Syscall6(syscall.SYS_PRLIMIT64, uintptr(s.daemon.Pid()), syscall.RLIMIT_FSIZE, uintptr(unsafe.Pointer(&limit)), 0, 0, 0)
	require.Zero(s.t, errno)
	return func() {}
}

const smallDisk = 16 << 20

// mountSmallDisk puts the state folder on a file system of its own, if this user may.
func mountSmallDisk(s *site) bool {
	require.NoError(s.t, os.Mkdir(s.path("state"), 0o700))
	if syscall.Mount("tmpfs", s.path("state"), "tmpfs", 0, fmt.Sprint("size=", smallDisk)) != nil {
		return false
	}
	s.t.Cleanup(func() { _ = syscall.Unmount(s.path("state"), syscall.MNT_DETACH) })
	return true
}

func fillDisk(s *site) (free func()) {
	ballast := s.path("state/ballast")
	require.ErrorIs(s.t, os.WriteFile(ballast, make([]byte, smallDisk), 0o600), syscall.ENOSPC)
	return func() { require.NoError(s.t, os.Remove(ballast)) }
}

func TestFullDisk(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		ways := []func(*site) func(){limitFileSize}
		// Pebble reserves room in advance, so it is the embedded server that soon meets a full disk.
		if s.double == nil && mountSmallDisk(s) {
			ways = append(ways, fillDisk)
		}
		t.Logf("ways to fill the disk: %d", len(ways))
		w, random := syntheticWiki(t, 2000), rand.New(rand.NewPCG(1, 2))
		s.follow(w)
		for _, fill := range ways {
			free := fill(s)
			testenv.Eventually(t, "the daemon to stop", func() error {
				for range 5 {
					_, _, err := w.RandomRecategorize(t.Context(), random)
					require.NoError(t, err)
				}
				return unless(s.daemon.Exited(), "it is running")
			})
			require.Equal(t, 2, s.daemon.Wait(t))
			require.Regexp(t, `\nwikisync: cannot write .*`+s.path("state")+`.*disk.*\n$`, s.daemon.Output())
			require.NotContains(t, s.daemon.Output(), "goroutine")

			free()
			s.start()
			s.awaitRepair(w)
		}
	}, embedded, double)
}
