package e2e

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// asGuest runs the site's commands under the unit's umask and, where we may, as a user with no other rights.
func (s *site) asGuest(readable ...string) {
	s.shellPrefix = "umask 077"
	if os.Geteuid() != 0 {
		return
	}
	const nobody = 65534
	s.attributes = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	require.NoError(s.t, os.Chown(s.dir, nobody, nobody))
	for _, path := range append(readable, s.path("wikisync.ini"), binary) {
		for ; path != os.TempDir() && path != "/"; path = filepath.Dir(path) {
			info, err := os.Stat(path)
			require.NoError(s.t, err)
			if path != s.dir {
				require.NoError(s.t, os.Chmod(path, info.Mode()|0o005))
			}
		}
	}
}

func TestAWikiOnSQLiteGetsNoFileFromUs(t *testing.T) {
	for name, folderMode := range map[string]os.FileMode{"open folder": 0o777, "closed folder": 0o755} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t, embedded)
			mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{})
			mw.DB.SetMaxIdleConns(0)
			require.Equal(t, []string{"wal"}, column[string](t, mw.DB, "PRAGMA journal_mode = WAL"))
			mw.Edit(t, "Category:Life", "[[Category:Life]]")
			s.set("wiki.w", keys{"sqlite": mw.SQLiteFile}).asGuest(mw.SQLiteFile)
			require.NoError(t, os.Chmod(filepath.Dir(mw.SQLiteFile), folderMode))

			s.ok("import", "w")
			left, err := filepath.Glob(mw.SQLiteFile + "-*")
			require.NoError(t, err)
			require.Empty(t, left)

			s.start()
			mw.DB.SetMaxIdleConns(1) // with a connection kept open, the edit stays in the log
			mw.Arcs(t)
			mw.Edit(t, "Oak", "[[Category:Life]]")
			s.awaitArcs("w", mw.Arcs(t))
			mw.DB.SetMaxIdleConns(0)
			mw.Edit(t, "Elm", "[[Category:Life]]")
			s.awaitArcs("w", mw.Arcs(t))
			s.daemon.stop()
			mw.Edit(t, "Ash", "[[Category:Life]]")
			assert.Len(t, mw.Arcs(t), 4)
		})
	}
}
