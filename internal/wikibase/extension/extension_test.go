package extension

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestInstallReplacesAnEarlierCopy(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "extensions", Name)
	require.NoError(t, Install(dir))
	file := filepath.Join(dir, "src", "Setup.php")
	require.NoError(t, os.WriteFile(file, []byte("earlier"), 0o600))

	require.NoError(t, Install(dir))
	want, err := os.ReadFile("Wikisync/src/Setup.php")
	require.NoError(t, err)
	got, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Equal(t, want, got)
}

func TestInstallLeavesOtherFilesAlone(t *testing.T) {
	dir := t.TempDir()
	manifest := filepath.Join(dir, Manifest)
	require.NoError(t, os.WriteFile(manifest, []byte(`{"name": "Cite"}`), 0o600))

	assert.ErrorContains(t, Install(dir), "such as "+filepath.Join(dir, Name))
	assert.ErrorContains(t, Install(manifest), "name a new folder")
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, entries, 1)
}
