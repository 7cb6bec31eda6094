package config

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const plainSettings = `<?php $wgDBname = "db"; $wgDBserver = "db.example"; $wgDBuser = "u"; $wgDBpassword = "hunter2";` + "\n"

// wikiFrom resolves a wiki whose LocalSettings.php has php on its second line.
func wikiFrom(t *testing.T, php, ownKeys string) (Wiki, error) {
	return mustLoad(t, "[wiki.w]\nlocal_settings = w/LocalSettings.php\n"+ownKeys, "w/LocalSettings.php", plainSettings+php).Wiki("w", Origin{})
}

func TestLocalSettingsName(t *testing.T) {
	for php, want := range map[string]string{"": "db", `$wgDBprefix = 'mw_'; $wgDBpassword = secretKeys();`: "db-mw_"} {
		dir := inFolder(t, "LocalSettings.php", plainSettings+php)
		s, err := new(Config).ReadLocalSettings("LocalSettings.php", "")
		require.NoError(t, err)
		assert.Equal(t, want, s.Name)
		assert.Equal(t, filepath.Join(dir, "LocalSettings.php"), s.File)
	}
	for php, want := range map[string]string{
		"[mysql]":                                   "$wgDBname is not set",
		"<?php\nrequire '/missing/Private.php';":    "line 2: $wgDBname may be set in the file required here",
		plainSettings + `$wgDBname = pick();`:       "give the wiki a section [wiki.NAME] with local_settings and database",
		plainSettings + `$wgDBtype = "oracle";`:     `line 2: $wgDBtype is "oracle", but wikisync reads only`,
		plainSettings + `$wgDBpassword = "hunter2;`: "line 2: a string starts here and never ends",
	} {
		inFolder(t, "LocalSettings.php", php)
		_, err := new(Config).ReadLocalSettings("LocalSettings.php", "")
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestLocalSettingsServer(t *testing.T) {
	for php, want := range map[string][]any{
		`$wgDBport = "5432"; $wgDBssl = false;`:     {"db.example", 3306, "", ""},
		`$wgDBserver = "db:3307"; $wgDBssl = true;`: {"db", 3307, "", "skip-verify"},
		`$wgDBserver = "[::1]:3307";`:               {"::1", 3307, "", ""},
		`$wgDBserver = "::1";`:                      {"::1", 3306, "", ""},
		`$wgDBserver = "localhost:/run/db.sock";`:   {"localhost", 3306, "/run/db.sock", ""},
		`$wgDBserver = "";`:                         {"localhost", 3306, "", ""},
	} {
		w, err := wikiFrom(t, php, "")
		require.NoError(t, err, php)
		assert.Equal(t, want, []any{w.MySQL.Host, w.MySQL.Port, w.MySQL.Socket, w.MySQL.TLS}, php)
	}
}

func TestLocalSettingsSQLite(t *testing.T) {
	t.Setenv("MW_INSTALL_PATH", "")
	for _, dir := range []string{`"$IP/data"`, `__DIR__ . '/data'`, `'data'`} {
		w, err := wikiFrom(t, `$wgDBtype = 'sqlite'; $wgDBpassword = unused(); $wgSQLiteDataDir = `+dir+";", "")
		require.NoError(t, err)
		want, err := filepath.Abs("w/data/db.sqlite")
		require.NoError(t, err)
		assert.Equal(t, want, w.SQLite)
	}
}

func TestOwnKeysLiftLocalSettingsErrors(t *testing.T) {
	for _, c := range []struct{ php, remedy, keys string }{
		{`$wgDBpassword = decrypt("hunter2");`, "set password in [wiki.w]", "password = p"},
		{`$wgDBpassword = "a$hunter2";`, "set password in [wiki.w]", "password ="},
		{"$wgDBpassword = 'hunter2\xe4';", "save the file as UTF-8", "password = p"},
		{`if ($cli) { $wgDBuser = 'admin'; }`, "set user in [wiki.w]", "user = u"},
		{`$wgDBserver = pick();`, "set host in [wiki.w]", "socket = /s"},
		{`$wgDBserver = 'a b';`, "set host in [wiki.w]", "host = h"},
		{`$wgDBservers = pick();`, "set host in [wiki.w]", "host = h"},
		{`$wgDBname = pick();`, "set database in [wiki.w]", "database = d"},
		{"$wgDBprefix = '`';", "set table_prefix in [wiki.w]", "table_prefix ="},
		{`$wgDBssl = pick();`, "set tls in [wiki.w]", "tls = false"},
		{`$wgDBtype = pick();`, "set host or sqlite in [wiki.w]", "sqlite = f"},
		{`$wgDBtype = 'sqlite'; $wgSQLiteDataDir = pick();`, "set sqlite in [wiki.w]", "sqlite = f"},
	} {
		_, err := wikiFrom(t, c.php, "")
		require.ErrorContains(t, err, c.remedy, c.php)
		assert.ErrorContains(t, err, "LocalSettings.php: line 2: ")
		assert.NotContains(t, err.Error(), "hunter2")
		_, err = wikiFrom(t, c.php, c.keys)
		assert.NoError(t, err, c.php)
	}
}

func TestPrivateWikis(t *testing.T) {
	const forbid = `$wgGroupPermissions['*']['read'] = false;`
	for php, want := range map[string]bool{
		``:     false,
		forbid: true,
		forbid + `$wgGroupPermissions["*"]["read"] = true;`: false,
		`if (pick()) { ` + forbid + ` }`:                    true,
		`$wgGroupPermissions['*']['edit'] = false;`:         false,
		`$wgRevokePermissions['*']['read'] = true;`:         true,
	} {
		w, err := wikiFrom(t, php, "")
		require.NoError(t, err, php)
		assert.Equal(t, want, w.Private, php)
	}
}

func TestServerLists(t *testing.T) {
	const (
		two   = `[['host' => 'a:1', 'user' => 'ua', 'password' => 'pa', 'flags' => DBO_DEFAULT], ['host' => 'b', 'user' => 'ub', 'ssl' => true]]`
		multi = `$wgLBFactoryConf = ['class' => LBFactoryMulti::class, 'sectionsByDB' => [],
			'sectionLoads' => ['DEFAULT' => ['a:1' => 0, 'b' => 1], 's2' => ['db2' => 0]], 'hostsByName' => ['db2' => 'c:2'],
			'serverTemplate' => ['type' => 'mysql', 'user' => "$wgDBuser-t", 'password' => $wgDBpassword]];`
	)
	for _, c := range []struct{ php, keys, want string }{
		{`$wgDBservers = false;`, "", "u:hunter2@db.example:3306"},
		{`$wgDBservers = ` + two + `;`, "", "ua:pa@a:1"},
		{`$wgDBservers = ` + two + `;`, "host = b", "ub:hunter2@b:3306skip-verify"},
		{`$wgDBservers = ` + two + `;`, "host = z", "ua:pa@z:3306"},
		{`$wgDBservers = []; $wgDBservers[] = array('host' => 'a'); $wgDBservers[0]['user'] = 'x';`, "", "x:hunter2@a:3306"},
		{`$wgLBFactoryConf['secret'] = 'x';`, "", "u:hunter2@db.example:3306"},
		{`$wgLBFactoryConf = ['class' => 'LBFactorySimple', 'servers' => ` + two + `];`, "", "ua:pa@a:1"},
		{multi, "", "u-t:hunter2@a:1"},
		{multi + `$wgLBFactoryConf['sectionsByDB']['db'] = 's2';`, "", "u-t:hunter2@c:2"},
		{multi + `$wgLBFactoryConf['masterTemplateOverrides'] = ['user' => 'm'];`, "", "m:hunter2@a:1"},
	} {
		w, err := wikiFrom(t, c.php, c.keys)
		require.NoError(t, err, c.php)
		m := w.MySQL
		assert.Equal(t, c.want, fmt.Sprintf("%s:%s@%s:%d%s", m.User, m.Password, m.Host, m.Port, m.TLS), c.php)
		assert.Empty(t, w.Notes, c.php)
	}
}

func TestWhatWasNotFollowedIsNoted(t *testing.T) {
	for php, want := range map[string]string{
		`foreach (glob('*.php') as $part) { require $part; }`: "included here is computed",
		`@include 'gone.php';`:                                "gone.php, does not exist",
		`if (is_file('/gone.php')) { require '/gone.php'; }`:  "gone.php, does not exist",
		`$wgConf->extractAllGlobals($wgDBname);`:              "$wgConf",
		`$wgConf->settings = [];`:                             "$wgConf",
		`$wgSettings->loadFile('a.yaml');`:                    "$wgSettings",
		`extract(pick());`:                                    "extract()",
		`foreach (pick() as $k => $v) { $GLOBALS[$k] = $v; }`: "variable set here is computed",
		`foreach (pick() as $k => $v) { $$k = $v; }`:          "variable set here is computed",
		`if (pick()) { return; }`:                             "ends here",
		`$wgLBFactoryConf = pick();`:                          "$wgLBFactoryConf",
		`$wgLBFactoryConf = ['sectionLoads' => pick()];`:      "$wgLBFactoryConf",
		`$wgDBname = getenv('WIKISYNC_UNSET') ?: 'db';`:       `"WIKISYNC_UNSET", which is not set`,
		`$wgDBname = $_ENV['WIKISYNC_UNSET'] ?? 'db';`:        `"WIKISYNC_UNSET", which is not set`,

		`function f() { global $wgDBname; $wgDBname = 'x'; } $wgDBname = 'db'; f();`: "may be changed later",
	} {
		w, err := wikiFrom(t, php, "")
		require.NoError(t, err, php)
		assert.Equal(t, "db", w.Database, php)
		require.Len(t, w.Notes, 1, php)
		assert.Contains(t, w.Notes[0], "LocalSettings.php: line 2: ")
		assert.Contains(t, w.Notes[0], want)
		assert.Contains(t, w.Notes[0], "--php")

		w, err = wikiFrom(t, php, "host = h\ndatabase = d\ntable_prefix =\nuser = u\npassword = p")
		require.NoError(t, err)
		assert.Empty(t, w.Notes, "with nothing left to the file: %s", php)
	}
}

func TestAllMissingKeysAreNamedAtOnce(t *testing.T) {
	const php = "$wgDBname = a();\n$wgDBuser = b();\n$wgDBpassword = c();"
	_, err := wikiFrom(t, php, "")
	assert.Regexp(t, `line 2: .*line 3: .*line 4: .*set database, user and password in \[wiki.w\], or .*--php`, err)
	_, err = new(Config).ReadLocalSettings("w/LocalSettings.php", "")
	assert.ErrorContains(t, err, "with local_settings and database, user and password")
}
