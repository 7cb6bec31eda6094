package testenv

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

// Release is a release of MediaWiki.
type Release int

const (
	// SystemRelease is the machine's own package: 1.39 on Debian 12.
	SystemRelease Release = iota
	// Release143 is the long-term release that Debian 13 has.
	Release143
	// Imitated145 is 1.43 behind views that have the layout of 1.45 and later, which no package has yet.
	Imitated145
)

// OnEachMediaWiki runs a test on every release, and among them on every flavor of server.
// The options that it gives lead to a shared server.
func OnEachMediaWiki(t *testing.T, test func(*testing.T, MediaWikiOptions)) {
	t.Helper()
	setups := []struct {
		name    string
		release Release
		flavor  Flavor
	}{
		{name: "system_MariaDB", release: SystemRelease, flavor: FlavorMariaDB},
		{name: "1.43_MySQL", release: Release143, flavor: FlavorMySQL},
		{name: "1.45_MariaDB", release: Imitated145, flavor: FlavorMariaDB},
	}
	for _, setup := range setups {
		if runFlavor != "" && runFlavor != setup.flavor {
			continue // the other run has it
		}
		t.Run(setup.name, func(t *testing.T) {
			test(t, MediaWikiOptions{Server: setup.flavor.Shared(t), Release: setup.release})
		})
	}
}

// OnEachRelease runs a test on every release that needs no server.
func OnEachRelease(t *testing.T, test func(*testing.T, Release)) {
	t.Helper()
	t.Run("system", func(t *testing.T) { test(t, SystemRelease) })
	t.Run("1.43", func(t *testing.T) { test(t, Release143) })
}

// source returns the folder of the release's code.
func (r Release) source(t testing.TB) string {
	t.Helper()
	const folder = "/usr/share/mediawiki"
	if r != SystemRelease {
		return cached(t, "mediawiki-1.43", folder)
	}
	require.DirExists(t, folder, installHint)
	return folder
}

// targetIDs gives categorylinks the column and indexes of 1.45, and fills it as MediaWiki writes cl_to.
// The other trigger fills rc_type, which 1.43 still reads, for rows that come through the view.
const targetIDs = `
ALTER TABLE {categorylinks} ADD cl_target_id BIGINT UNSIGNED NOT NULL DEFAULT 0,
	ADD KEY cl_from_target (cl_from, cl_target_id), ADD KEY cl_sortkey_id (cl_target_id, cl_type, cl_sortkey, cl_from);
CREATE TRIGGER fill_target_id BEFORE INSERT ON {categorylinks} FOR EACH ROW BEGIN
	INSERT IGNORE INTO {linktarget} (lt_namespace, lt_title) VALUES (14, NEW.cl_to);
	SET NEW.cl_target_id = (SELECT lt_id FROM {linktarget} WHERE lt_namespace = 14 AND lt_title = NEW.cl_to);
END;
CREATE TRIGGER fill_type BEFORE INSERT ON {recentchanges} FOR EACH ROW
	SET NEW.rc_type = IF(NEW.rc_source = 'wb', 5, NEW.rc_type)`

// laterColumns lists each table with those of its columns that 1.46 still has.
const laterColumns = `SELECT table_name, GROUP_CONCAT(column_name ORDER BY ordinal_position)
	FROM information_schema.columns
	WHERE table_schema = DATABASE() AND column_name NOT IN ('cl_to', 'cl_collation', 'rc_type', 'rc_new')
	GROUP BY table_name`

// imitate145 puts a database of views before a new wiki, and points Database and LocalSettings at it.
func (w *MediaWiki) imitate145(t testing.TB, server *SQLServer, user string) {
	t.Helper()
	_, err := w.DB.Exec(w.withTableNames(targetIDs))
	require.NoError(t, err)

	w.Database = server.NewDatabase(t)
	statements := fmt.Sprintf("GRANT ALL ON %s.* TO %s", w.Database, user)
	rows, err := w.DB.Query(laterColumns)
	require.NoError(t, err)
	defer rows.Close()
	for rows.Next() {
		var table, columns string
		require.NoError(t, rows.Scan(&table, &columns))
		const view = "; CREATE VIEW %s.`%s` AS SELECT %s FROM %s.`%[2]s`"
		statements += fmt.Sprintf(view, w.Database, table, columns, w.OwnDatabase)
	}
	require.NoError(t, rows.Err())
	server.Exec(t, statements)

	settings, err := os.ReadFile(w.ownSettings())
	require.NoError(t, err)
	w.LocalSettings = filepath.Join(w.dir, "ViewSettings.php")
	require.NoError(t, os.WriteFile(w.LocalSettings, fmt.Appendf(settings, "$wgDBname = '%s';\n", w.Database), 0o600))
}
