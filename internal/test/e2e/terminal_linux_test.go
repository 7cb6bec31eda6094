package e2e

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"syscall"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// openTerminal returns both ends of a new pseudo-terminal.
func openTerminal(t *testing.T) (screen, terminal *os.File) {
	fd, err := syscall.Open("/dev/ptmx", syscall.O_RDWR|syscall.O_NOCTTY|syscall.O_NONBLOCK|syscall.O_CLOEXEC, 0)
	require.NoError(t, err)
	screen = os.NewFile(uintptr(fd), "screen")
	t.Cleanup(func() { _ = screen.Close() })
	number := new(uint32)
	for _, request := range []uintptr{syscall.TIOCSPTLCK, syscall.TIOCGPTN} {
		_, _, errno := syscall.Syscall(syscall.SYS_IOCTL, uintptr(fd), request, uintptr(unsafe.Pointer(number)))
		require.Zero(t, errno)
	}
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", *number), os.O_RDWR|syscall.O_NOCTTY, 0)
	require.NoError(t, err)
	return screen, terminal
}

func TestProgressBarOnlyOnATerminal(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), syntheticWiki(t, slicedPages)
	r := s.viaRelay(w)
	r.allow(0)
	screen, terminal := openTerminal(t)
	cmd := s.command("import", w.name)
	cmd.Stderr = terminal
	importer := testenv.Start(t, cmd)
	require.NoError(t, terminal.Close())
	r.awaitStarved()
	stallImport(s, w, r)

	require.NoError(t, screen.SetReadDeadline(time.Now().Add(2*time.Minute)))
	var shown []byte
	for bar := regexp.MustCompile(`\[=+ +\] +\d+% +\d+ arcs`); !bar.Match(shown); {
		more := make([]byte, 4096)
		n, err := screen.Read(more)
		require.NoError(t, err, "%q", shown)
		shown = append(shown, more[:n]...)
	}
	r.allow(unlimited)
	rest, _ := io.ReadAll(screen) // it ends with an error when the terminal is closed
	require.Zero(t, importer.Wait(t))
	require.Regexp(t, "\r\x1b\\[K$", string(rest), "the bar is not wiped")
	require.Regexp(t, `^\w+: imported \d+ arcs .*\n$`, importer.Output())

	require.Empty(t, s.run("import", w.name).stderr)
}
