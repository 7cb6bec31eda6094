package testenv

import (
	"compress/gzip"
	"io"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Dump runs the flavor's own dump program, and saves its output. That is gzipped if the path ends in .gz.
func (s *SQLServer) Dump(t testing.TB, path string, args ...string) {
	t.Helper()
	dumper := program(t, "mariadb-dump")
	if s.Flavor == FlavorMySQL {
		dumper = cached(t, "mysql-client-8.4", "bin/mysqldump")
	}
	file, err := os.Create(path)
	require.NoError(t, err)
	defer file.Close()
	var output io.WriteCloser = file
	if strings.HasSuffix(path, ".gz") {
		output = gzip.NewWriter(file)
	}
	login := []string{"--no-defaults", "--user=root", "--host=" + s.Host, "--port=" + strconv.Itoa(s.Port)}
	cmd := exec.Command(dumper, slices.Concat(login, args)...)
	var stderr strings.Builder
	cmd.Stdout = output
	cmd.Stderr = &stderr
	require.NoError(t, cmd.Run(), "%q: %s", args, &stderr)
	require.NoError(t, output.Close())
}
