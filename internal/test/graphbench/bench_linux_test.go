package main

import (
	"fmt"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/graphserv/server"
)

// The benchmark checks each answer against its own plain search, so this tests the server too.
func TestASmallRunGivesEveryFigure(t *testing.T) {
	s, err := server.Open(server.Options{FS: vfs.NewMem(), Dir: "graphs", OwnerPassword: "pw"})
	require.NoError(t, err)
	defer s.Close()
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go func() { _ = s.Serve(l) }()

	var report strings.Builder
	o := options{
		Servers: []string{fmt.Sprint(l.Addr(), "=", os.Getpid())}, Login: server.OwnerUser + ":pw",
		FilesDir: t.TempDir(), Pages: 40_000, Rounds: 2, Queries: 5, Writes: 5,
	}
	require.NoError(t, o.run(&report))
	require.Regexp(t, `(?s)load .*resident .*traversal .*intersection .*replace-predecessors .*plain `, report.String())
}
