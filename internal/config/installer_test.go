package config_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

func resolveInstalled(t *testing.T, installed *testenv.MediaWiki) config.Wiki {
	settings, err := config.ReadLocalSettings(installed.LocalSettings)
	require.NoError(t, err)
	c, err := config.Load("")
	require.NoError(t, err)
	w, err := c.Wiki(settings.Name, config.Origin{LocalSettings: settings.File})
	require.NoError(t, err)
	return w
}

func TestSettingsFromTheInstallerForMariaDB(t *testing.T) {
	const password = `#a;b "c" 'd' $e {$f} \n\ ?> /* ä`
	server := testenv.SharedMariaDB(t)
	installed := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Server: server, Prefix: "mw_", Password: password})
	w := resolveInstalled(t, installed)
	assert.Equal(t, installed.Eval(t, `echo WikiMap::getCurrentWikiId(), ' ', $wgDBuser;`), w.Name+" "+w.MySQL.User)
	assert.Equal(t,
		[]any{installed.Database, "mw_", server.Host, server.Port, password, "", ""},
		[]any{w.Database, w.TablePrefix, w.MySQL.Host, w.MySQL.Port, w.MySQL.Password, w.MySQL.TLS, w.SQLite})
}

func TestSettingsFromTheInstallerForSQLite(t *testing.T) {
	installed := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{})
	w := resolveInstalled(t, installed)
	assert.Equal(t, installed.Database, w.Name)
	assert.Equal(t, installed.SQLiteFile, w.SQLite)
}
