// Package testenv gives tests real servers: MariaDB, and MediaWiki on MariaDB or SQLite.
//
// Servers listen on loopback and keep their files in temporary folders. A program that is missing
// fails the test; .ci/test installs them all. Under -short, a test that asks for a server is skipped.
// A package that uses [SharedMariaDB] must run its tests through [Main].
package testenv

import (
	"net"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	loopback     = "127.0.0.1"
	patience     = 60 * time.Second
	pollInterval = 25 * time.Millisecond
	installHint  = "run .ci/test, which installs what the tests need"
)

// Main runs the tests, stops what they shared, and returns the exit status.
func Main(m *testing.M) int {
	defer func() {
		if shared.server != nil {
			shared.server.remove()
		}
	}()
	return m.Run()
}

// Eventually waits until check succeeds. After a minute it fails the test with the last error.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	if err := poll(check); err != nil {
		t.Fatalf("gave up waiting for %s: %v", what, err)
	}
}

func poll(check func() error) error {
	deadline := time.Now().Add(patience)
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		if err := check(); err == nil || time.Now().After(deadline) {
			return err
		}
		<-ticker.C
	}
}

// FreePort returns a loopback TCP port that nothing listens on.
func FreePort(t testing.TB) int {
	t.Helper()
	listener, err := net.Listen("tcp", loopback+":0")
	require.NoError(t, err)
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

// SkipIfShort skips a test that needs real servers or processes, under -short.
func SkipIfShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs a real server")
	}
}

// program finds an executable, also in /usr/sbin, which a normal user's PATH lacks.
func program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	t.Fatalf("%s is not installed; %s", name, installHint)
	return ""
}
