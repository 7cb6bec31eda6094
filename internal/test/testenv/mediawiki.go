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
	"strconv"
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
	// With neither Server nor Postgres, the wiki is on SQLite.
	Server   *SQLServer
	Postgres *Postgres
	Release  Release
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
	// OnPostgres says that DB speaks PostgreSQL's dialect.
	OnPostgres bool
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
	w := &MediaWiki{Database: "wiki", Source: o.Release.source(t), dir: t.TempDir(), prefix: o.Prefix}
	w.LocalSettings = w.ownSettings()
	t.Cleanup(func() { w.web.process.stop(os.Kill) })
	switch {
	case o.Postgres != nil:
		w.installOnPostgres(t, o)
	case o.Server != nil:
		w.installOnServer(t, o)
	default:
		w.installOnSQLite(t, o)
	}
	return w
}

func (w *MediaWiki) installOnSQLite(t testing.TB, o MediaWikiOptions) {
	t.Helper()
	require.Empty(t, o.Prefix, "MediaWiki's installer has no table prefix for SQLite")
	require.NotEqual(t, Imitated145, o.Release, "the imitation needs a server")
	dataDir := filepath.Join(w.dir, "data")
	w.runInstaller(t, o.Settings, "--dbtype", "sqlite", "--dbpath", dataDir)
	w.SQLiteFile = filepath.Join(dataDir, w.Database+".sqlite")
	db, err := samplewiki.OpenSQLite(w.SQLiteFile)
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	w.DB = db
}

func (w *MediaWiki) installOnServer(t testing.TB, o MediaWikiOptions) {
	t.Helper()
	w.Database = o.Server.NewDatabase(t)
	password := cmp.Or(o.Password, "wiki#pass;word")
	user := o.Server.NewUser(t, password, "ALL ON "+w.Database+".*")
	w.runInstaller(t, o.Settings,
		"--dbtype", "mysql", "--dbserver", o.Server.Addr(),
		"--dbuser", user, "--dbpass", password, "--dbprefix", o.Prefix)
	w.DB = o.Server.Root(t, w.Database)
	if o.Release == Imitated145 {
		w.imitate145(t, o.Server, user)
	}
}

func (w *MediaWiki) installOnPostgres(t testing.TB, o MediaWikiOptions) {
	t.Helper()
	require.Empty(t, o.Prefix, "MediaWiki's installer has no table prefix for PostgreSQL")
	require.NotEqual(t, Imitated145, o.Release, "the imitation needs MariaDB")
	w.OnPostgres = true
	w.Database = o.Postgres.NewDatabase(t)
	password := cmp.Or(o.Password, "wiki#pass;word")
	user := o.Postgres.NewUser(t, password)
	o.Postgres.Exec(t, "", "ALTER DATABASE "+w.Database+" OWNER TO "+user)
	w.runInstaller(t, o.Settings,
		"--dbtype", "postgres", "--dbserver", o.Postgres.Host, "--dbport", strconv.Itoa(o.Postgres.Port),
		"--dbuser", user, "--dbpass", password, "--dbschema", PostgresSchema)
	w.DB = o.Postgres.Root(t, w.Database)
}

// runInstaller creates the wiki's tables and its LocalSettings.php, to which it appends the extra settings.
func (w *MediaWiki) runInstaller(t testing.TB, extraSettings string, databaseArgs ...string) {
	t.Helper()
	args := slices.Concat(databaseArgs, []string{
		"--dbname", w.Database, "--confpath", w.dir, "--server", "http://" + loopback, "--scriptpath", "",
		"--extensions", "ParserFunctions,Scribunto", "--skins", "Vector",
		"--pass", adminPassword, "Testwiki", adminName,
	})
	w.Run(t, "install.php", "", args...)
	w.OwnDatabase = w.Database
	settings, err := os.ReadFile(w.LocalSettings)
	require.NoError(t, err)
	settings = fmt.Appendln(settings, testSettings+extraSettings)
	require.NoError(t, os.WriteFile(w.LocalSettings, settings, 0o600))
}

// withTableNames turns each {page} in a statement into the quoted name of that table.
func (w *MediaWiki) withTableNames(statement string) string {
	quote := "`"
	if w.OnPostgres {
		quote = `"`
	}
	return strings.NewReplacer("{", quote+w.prefix, "}", quote).Replace(statement)
}

// ownSettings is the file that MediaWiki itself reads.
func (w *MediaWiki) ownSettings() string { return filepath.Join(w.dir, "LocalSettings.php") }

// php keeps compiled code between runs, which saves much of each script's time.
func (w *MediaWiki) php(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	cache := []string{
		"-d", "opcache.enable_cli=1",
		"-d", "opcache.file_cache_only=1",
		"-d", "opcache.file_cache=" + w.dir,
	}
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
	cmd.Stdin = strings.NewReader(stdin)
	cmd.Stderr = &stderr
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
	if _, err := w.DB.Exec(w.withTableNames("SELECT cl_to FROM {categorylinks} LIMIT 0")); err != nil {
		// MediaWiki 1.45 dropped that column.
		join = `JOIN {linktarget} ON lt_id = cl_target_id AND lt_namespace = 14
			JOIN {page} parent ON parent.page_namespace = 14 AND parent.page_title = lt_title`
	}
	const links = "SELECT parent.page_id, child.page_id FROM {page} child " +
		"JOIN {categorylinks} ON cl_from = child.page_id "
	rows, err := w.DB.Query(w.withTableNames(links + join))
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
