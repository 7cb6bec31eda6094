package config_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

func resolveInstalled(t *testing.T, installed *testenv.MediaWiki) config.Wiki {
	w := resolveWith(t, installed, "")
	assert.Empty(t, w.Notes)
	asked := resolveWith(t, installed, "php")
	asked.Naming = w.Naming // Names are learned later.
	assert.Equal(t, w, asked, "MediaWiki itself says otherwise")
	return w
}

func resolveWith(t *testing.T, installed *testenv.MediaWiki, php string) config.Wiki {
	t.Setenv("MW_INSTALL_PATH", installed.Source)
	c, err := config.Load("")
	require.NoError(t, err)
	settings, err := c.ReadLocalSettings(installed.LocalSettings, php)
	require.NoError(t, err)
	w, err := c.Wiki(settings.Name, config.Origin{LocalSettings: settings.File, PHP: php, NamedByFile: true})
	require.NoError(t, err)
	return w
}

func TestSettingsFromTheInstaller(t *testing.T) {
	testenv.OnEachMediaWiki(t, func(t *testing.T, o testenv.MediaWikiOptions) {
		o.Prefix, o.Password = "mw_", `#a;b "c" 'd' $e {$f} \n\ ?> /* ä`
		installed := testenv.InstallMediaWiki(t, o)
		w := resolveInstalled(t, installed)
		assert.Equal(t, installed.Database+"-mw_", w.Name)
		assert.Equal(t, installed.Eval(t, `echo $wgDBuser;`), w.MySQL.User)
		assert.Equal(t,
			[]any{installed.Database, "mw_", o.Server.Host, o.Server.Port, o.Password, "", ""},
			[]any{w.Database, w.TablePrefix, w.MySQL.Host, w.MySQL.Port, w.MySQL.Password, w.MySQL.TLS, w.SQLite})
	})
}

func TestMediaWikiTellsWhatOnlyPHPCan(t *testing.T) {
	installed := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Release: testenv.Release143, Settings: `
		echo "a stray line\n";
		$wgDBtype = 'mysql';
		$wgDBname = defined( 'MW_DB' ) ? MW_DB : 'none';
		$wgConf->settings = [ 'wgDBprefix' => [ 'default' => '', 'dewiki' => 'de_' ] ];
		extract( $wgConf->getAll( $wgDBname ) );
		$wgDBservers = [ [ 'type' => 'mysql', 'host' => strrev( '7033:1.0.0.721' ), 'user' => 'u', 'password' => 'p' ] ];
		foreach ( [ '*' ] as $group ) { $wgGroupPermissions[$group]['read'] = false; }
		if ( $wgDBname === 'broken' ) { throw new Exception( 'hunter2' ); }`})
	t.Setenv("MW_INSTALL_PATH", installed.Source)
	c, err := config.Load("")
	require.NoError(t, err)
	origin := config.Origin{LocalSettings: installed.LocalSettings, PHP: "php"}

	w, err := c.Wiki("dewiki", origin)
	require.NoError(t, err)
	assert.Equal(t, []any{"dewiki", "de_", 3307, "u", true}, []any{w.Database, w.TablePrefix, w.MySQL.Port, w.MySQL.User, w.Private})
	assert.Empty(t, w.Notes)

	_, err = c.Wiki("broken", origin)
	require.ErrorContains(t, err, "to see why, run `php ")
	assert.NotContains(t, err.Error(), "hunter2")
	origin.PHP = "no-such-php"
	_, err = c.Wiki("dewiki", origin)
	assert.ErrorContains(t, err, "cannot run PHP")
}

func TestSettingsFromTheInstallerForSQLite(t *testing.T) {
	installed := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{})
	w := resolveInstalled(t, installed)
	assert.Equal(t, installed.Database, w.Name)
	assert.Equal(t, installed.SQLiteFile, w.SQLite)
}

func TestSettingsFromTheInstallerForPostgres(t *testing.T) {
	server := testenv.SharedPostgres(t)
	installed := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Postgres: server})
	w := resolveInstalled(t, installed)
	assert.Equal(t,
		[]any{installed.Database, true, server.Host, server.Port, testenv.PostgresSchema},
		[]any{w.Name, w.MySQL.Postgres, w.MySQL.Host, w.MySQL.Port, w.MySQL.Schema})
}
