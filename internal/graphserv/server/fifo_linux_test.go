package server

import (
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestANamedPipeHangsNobody(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, syscall.Mkfifo(filepath.Join(dir, "pipe"), 0o600))
	c := connect(t, start(t, Options{FilesDir: dir})).withGraph()
	c.expect("add-arcs < pipe", "FAILED!")
	c.expect("list-roots > pipe", "FAILED!")
}
