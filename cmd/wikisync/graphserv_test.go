package main

import (
	"bufio"
	"context"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// startGraphserv runs the command on free ports. It returns them by protocol, and a function that stops it.
func startGraphserv(t *testing.T, dir string) (addresses map[string]string, stop func()) {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	log, stderr := io.Pipe()
	status := make(chan int, 1)
	go func() {
		defer stderr.Close()
		status <- execute(ctx, []string{
			"graphserv", "--listen", "127.0.0.1:0", "--http-listen", "0", "--dir", dir,
			"-p", "../../testdata/graphserv/passwd", "-g", "../../testdata/graphserv/groups",
		}, io.Discard, stderr)
	}()
	addresses = map[string]string{}
	listening := regexp.MustCompile(`protocol=(\w+) address=(127\.0\.0\.1:\d+)`)
	for lines := bufio.NewScanner(log); len(addresses) < 2; {
		require.True(t, lines.Scan(), "the server has ended")
		if found := listening.FindStringSubmatch(lines.Text()); found != nil {
			addresses[found[1]] = found[2]
		}
	}
	return addresses, func() {
		cancel()
		_, _ = io.Copy(io.Discard, log)
		require.Equal(t, exitDone, <-status)
	}
}

func askGraphserv(t *testing.T, address, text string) string {
	t.Helper()
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer conn.Close()
	_, err = io.WriteString(conn, text)
	require.NoError(t, err)
	replies, err := io.ReadAll(conn)
	require.NoError(t, err)
	return string(replies)
}

func TestGraphservKeepsItsGraphsOverARestart(t *testing.T) {
	dir := t.TempDir()
	addresses, stop := startGraphserv(t, dir)
	require.Equal(t, "OK. access level: admin\nOK.\nOK.\nOK.\nOK. bye.\n",
		askGraphserv(t, addresses["tcp"], "authorize password ada:adapw\ncreate-graph g\nuse-graph g\nadd-arcs:\n1,2\n\nquit\n"))
	stop()

	addresses, stop = startGraphserv(t, dir)
	defer stop()
	require.Contains(t, askGraphserv(t, addresses["http"], "GET /g/list-successors+1 HTTP/1.0\r\n\r\n"), ":\n2\n\n")
}

func TestGraphservRefusesToStart(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	for flags, want := range map[string]string{
		"-t 0 -H 0":                         "turned off",
		"-t 65536":                          "--tcp-port",
		"-t 0 --listen 0":                   "can't be used together",
		"--listen 0 -p missing":             "password file",
		"--listen 0 -g groups":              "needs a password file",
		"--listen 0 --files-dir missing":    "files folder",
		"--listen 0 --max-connections=-1":   "must not be negative",
		"--listen " + taken.Addr().String(): "address already in use",
	} {
		var stderr strings.Builder
		args := append([]string{"graphserv", "--dir", t.TempDir()}, strings.Fields(flags)...)
		require.Equal(t, exitFailure, execute(t.Context(), args, io.Discard, &stderr), flags)
		require.Contains(t, stderr.String(), want)
	}
}

func TestGraphservPortsMeanLoopback(t *testing.T) {
	require.Equal(t, "127.0.0.1:7000", graphservAddress("", new(uint16(7000)), ""))
	require.Equal(t, "127.0.0.1:7000", graphservAddress("7000", nil, ""))
	require.Equal(t, "[::1]:7000", graphservAddress("[::1]:7000", nil, "fallback"))
	require.Equal(t, "fallback", graphservAddress("", nil, "fallback"))
}
