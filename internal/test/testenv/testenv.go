// Package testenv gives tests real servers: MariaDB, MySQL, PostgreSQL, and MediaWiki on those or on SQLite.
//
// Servers listen on loopback and keep their files in temporary folders. A program that is missing
// fails the test; .ci/test installs them all. Under -short, a test that asks for a server is skipped.
// A package that uses a shared server must run its tests through [Main].
package testenv

import (
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	loopback     = "127.0.0.1"
	waitTimeout  = 60 * time.Second
	pollInterval = 25 * time.Millisecond
	installHint  = "run .ci/test, which installs what the tests need"
)

// Main runs the tests, stops what they shared, and returns the exit status.
func Main(m *testing.M) int {
	defer func() {
		for _, server := range shared.servers {
			server.remove()
		}
		clear(shared.servers)
		removeSharedPostgres()
	}()
	return m.Run()
}

// runFlavor is that of the present run of [MainOnEachFlavor], or empty.
var runFlavor Flavor

// MainOnEachFlavor is [Main] for a package that writes SQL. It runs all its tests on MariaDB and then,
// unless they are short, on MySQL. They get their server from [Shared].
func MainOnEachFlavor(m *testing.M) (status int) {
	flag.Parse()
	for _, flavor := range []Flavor{FlavorMariaDB, FlavorMySQL} {
		runFlavor = flavor
		if Main(m) != 0 {
			fmt.Println("The failures above were on", runFlavor)
			status = 1
		}
		// Benchmarks start servers of their own, so a second run would only repeat them.
		if testing.Short() || flag.Lookup("test.bench").Value.String() != "" {
			break
		}
	}
	return status
}

// Shared returns the shared server of the present run of [MainOnEachFlavor].
func Shared(t testing.TB) *SQLServer {
	t.Helper()
	return runFlavor.Shared(t)
}

// Eventually waits until check succeeds. After a minute it fails the test with the last error.
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	if err := poll(check); err != nil {
		t.Fatalf("gave up waiting for %s: %v", what, err)
	}
}

func poll(check func() error) error {
	deadline := time.Now().Add(waitTimeout)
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

// cached finds a file of a server that .ci/test installs outside the system's packages.
// It skips the test if .ci/test has said that it leaves that server out.
func cached(t testing.TB, server, file string) string {
	t.Helper()
	if slices.Contains(strings.Fields(os.Getenv("WIKISYNC_TEST_WITHOUT")), server) {
		t.Skipf("%s is left out on this machine", server)
	}
	folder := os.Getenv("WIKISYNC_TEST_SERVERS")
	if folder == "" {
		cache, err := os.UserCacheDir()
		require.NoError(t, err)
		folder = filepath.Join(cache, "wikisync-tests")
	}
	path := filepath.Join(folder, server, file)
	if _, err := os.Stat(path); err != nil {
		t.Fatalf("%s is not installed (%v); %s", server, err, installHint)
	}
	return path
}
