package testenv

import (
	"cmp"
	"database/sql"
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const (
	adminName     = "Admin"
	adminPassword = "test-password-123"
)

// testSettings keep jobs for RunJobs, and Debian's defaults from writing under /var.
const testSettings = `
$wgJobRunRate = 0;
$wgScribuntoDefaultEngine = 'luastandalone';
$wgCacheDirectory = __DIR__ . '/cache';
$wgDBerrorLog = false;
$wgDebugLogGroups = [];
$wgShowExceptionDetails = true;
if ( PHP_SAPI === 'cli-server' ) {
	$wgServer = 'http://' . $_SERVER['HTTP_HOST'];
}
`

// MediaWikiOptions says how to install a wiki.
type MediaWikiOptions struct {
	// Server is nil for a wiki on SQLite.
	Server  *SQLServer
	Release Release
	// Prefix is for the tables, and Password for the wiki's database account. Both need a server.
	Prefix, Password string
	// Settings is PHP to append to LocalSettings.php.
	Settings string
}

// MediaWiki is a real wiki with ParserFunctions and Scribunto. Its jobs run only in [MediaWiki.RunJobs].
type MediaWiki struct {
	// LocalSettings, the path of that file, and Database are what to give to wikisync.
	// For [Imitated145], they lead to the views.
	LocalSettings string
	Database      string
	// SQLiteFile is empty on a server.
	SQLiteFile string
	// DB has MediaWiki's own tables, and may also write. OwnDatabase is its name.
	DB          *sql.DB
	OwnDatabase string
	// Source is the folder of MediaWiki's code.
	Source string

	dir, prefix string
	web         webServer
}

// InstallMediaWiki runs the installer of Debian's MediaWiki. The wiki lasts until the test ends.
func InstallMediaWiki(t testing.TB, o MediaWikiOptions) *MediaWiki {
	t.Helper()
	SkipIfShort(t)
	program(t, "lua5.1")
	dir := t.TempDir()
	w := &MediaWiki{Database: "wiki", Source: o.Release.source(t), dir: dir, prefix: o.Prefix}
	w.LocalSettings = w.ownSettings()
	t.Cleanup(func() { w.web.process.stop(os.Kill) })

	args := []string{"--dbtype", "sqlite", "--dbpath", filepath.Join(dir, "data")}
	var user string
	if m := o.Server; m != nil {
		w.Database = m.NewDatabase(t)
		password := cmp.Or(o.Password, "wiki#pass;word")
		user = m.NewUser(t, password, "ALL ON "+w.Database+".*")
		args = []string{"--dbtype", "mysql", "--dbserver", m.Addr(), "--dbuser", user, "--dbpass", password, "--dbprefix", o.Prefix}
	} else {
		require.Empty(t, o.Prefix, "MediaWiki's installer has no table prefix for SQLite")
	}
	w.Run(t, "install.php", "", append(args, "--dbname", w.Database, "--confpath", dir,
		"--server", "http://"+loopback, "--scriptpath", "", "--extensions", "ParserFunctions,Scribunto", "--skins", "Vector",
		"--pass", adminPassword, "Testwiki", adminName)...)
	settings, err := os.ReadFile(w.LocalSettings)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(w.LocalSettings, fmt.Appendln(settings, testSettings+o.Settings), 0o600))

	w.OwnDatabase = w.Database
	if o.Server != nil {
		w.DB = o.Server.Root(t, w.Database)
		if o.Release == Imitated145 {
			w.imitate145(t, o.Server, user)
		}
		return w
	}
	require.NotEqual(t, Imitated145, o.Release, "the imitation needs a server")
	w.SQLiteFile = filepath.Join(dir, "data", w.Database+".sqlite")
	w.DB, err = samplewiki.OpenSQLite(w.SQLiteFile)
	require.NoError(t, err)
	t.Cleanup(func() { _ = w.DB.Close() })
	return w
}

// ownSettings is the file that MediaWiki itself reads.
func (w *MediaWiki) ownSettings() string { return filepath.Join(w.dir, "LocalSettings.php") }

// php keeps compiled code between runs, which saves much of each script's time.
func (w *MediaWiki) php(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	cache := []string{"-d", "opcache.enable_cli=1", "-d", "opcache.file_cache_only=1", "-d", "opcache.file_cache=" + w.dir}
	cmd := exec.Command(program(t, "php"), slices.Concat(cache, args)...)
	cmd.Dir = w.dir
	cmd.Env = append(os.Environ(), "MW_CONFIG_FILE="+w.ownSettings(), "TMPDIR="+w.dir)
	return cmd
}

// Run runs a maintenance script, such as "moveBatch.php" or "moveBatch", and returns its standard output.
func (w *MediaWiki) Run(t testing.TB, script, stdin string, args ...string) string {
	t.Helper()
	file := filepath.Join(w.Source, "maintenance", strings.TrimSuffix(script, ".php")+".php")
	cmd := w.php(t, append([]string{file}, args...)...)
	var stderr strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader(stdin), &stderr
	output, err := cmd.Output()
	require.NoError(t, err, "%s %q:\n%s%s", script, args, output, &stderr)
	return string(output)
}

// Edit saves a page through edit.php, which takes flags such as --no-rc and --bot.
func (w *MediaWiki) Edit(t testing.TB, title, text string, flags ...string) {
	t.Helper()
	w.Run(t, "edit.php", text, append(slices.Clone(flags), title)...)
}

// Eval runs PHP statements inside the wiki and returns what they print, trimmed. An exception fails the test.
func (w *MediaWiki) Eval(t testing.TB, php string) string {
	t.Helper()
	// eval.php takes one short line at a time.
	file := filepath.Join(t.TempDir(), "eval.php")
	require.NoError(t, os.WriteFile(file, []byte("<?php "+php), 0o600))
	line := fmt.Sprintf("try { require base64_decode('%s'); } catch (Throwable $e) { echo $e; exit(1); }\n",
		base64.StdEncoding.EncodeToString([]byte(file)))
	return strings.TrimSpace(w.Run(t, "eval.php", line))
}

// RunJobs empties the job queue.
func (w *MediaWiki) RunJobs(t testing.TB) {
	t.Helper()
	w.Run(t, "runJobs.php", "")
}

// Arcs returns the wiki's category graph, normalized, from one plain join.
func (w *MediaWiki) Arcs(t testing.TB) []arc.Arc {
	t.Helper()
	join := "JOIN {page} parent ON parent.page_namespace = 14 AND parent.page_title = cl_to"
	names := strings.NewReplacer("{", "`"+w.prefix, "}", "`")
	if _, err := w.DB.Exec(names.Replace("SELECT cl_to FROM {categorylinks} LIMIT 0")); err != nil {
		// MediaWiki 1.45 dropped that column.
		join = `JOIN {linktarget} ON lt_id = cl_target_id AND lt_namespace = 14
			JOIN {page} parent ON parent.page_namespace = 14 AND parent.page_title = lt_title`
	}
	rows, err := w.DB.Query(names.Replace(
		"SELECT parent.page_id, child.page_id FROM {page} child JOIN {categorylinks} ON cl_from = child.page_id " + join))
	require.NoError(t, err)
	defer rows.Close()
	var arcs []arc.Arc
	for rows.Next() {
		var a arc.Arc
		require.NoError(t, rows.Scan(&a.Parent, &a.Child))
		arcs = append(arcs, a)
	}
	require.NoError(t, rows.Err())
	return arc.Normalize(arcs)
}
