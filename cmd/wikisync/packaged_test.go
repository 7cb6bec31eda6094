package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/config"
)

func TestThePackagesConfigurationIsTheLastResort(t *testing.T) {
	defer func(real string) { packagedConfig = real }(packagedConfig)
	packagedConfig = filepath.Join(t.TempDir(), "wikisync.ini")
	t.Chdir(t.TempDir())
	found := func(given string) string {
		env := &environment{configFile: given}
		require.NoError(t, env.findConfiguration())
		return env.configFile
	}
	assert.Empty(t, found(""))

	require.NoError(t, os.WriteFile(packagedConfig, nil, 0o600))
	assert.Equal(t, packagedConfig, found(""))
	assert.Equal(t, "other.ini", found("other.ini"))

	require.NoError(t, os.Mkdir(config.DefaultStateDir, 0o700))
	assert.Empty(t, found(""), "a daemon was started in this folder")
}
