package e2e

import (
	"fmt"
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestMediaWikiOnAServer(t *testing.T) {
	t.Parallel()
	testenv.OnEachMediaWiki(t, testMediaWikiOnAServer)
}

func testMediaWikiOnAServer(t *testing.T, o testenv.MediaWikiOptions) {
	o.Prefix = "mw_"
	onEach(t, func(t *testing.T, s *site) {
		const password = `a#b;c $d"e\f'g`
		mw := testenv.InstallMediaWiki(t, o)
		// The daemon gets the installer's file, but with an account that may only read.
		settings, err := os.ReadFile(mw.LocalSettings)
		require.NoError(t, err)
		reader := o.Server.NewUser(t, password, "SELECT ON "+mw.Database+".*")
		settings = regexp.MustCompile(`(?m)^\$wgDBuser = .*`).ReplaceAllLiteral(settings, []byte(`$wgDBuser = "`+reader+`";`))
		settings = regexp.MustCompile(`(?m)^\$wgDBpassword = .*`).ReplaceAllLiteral(settings, []byte(`$wgDBpassword = "a#b;c \$d\"e\\f'g";`))

		followMediaWiki(t, s, mw, mw.Database+"-mw_", s.write("LocalSettings.php", string(settings)))
		require.NotContains(t, s.daemon.Output(), "a#b;c")
	}, embedded, double)
}

func TestMediaWikiOnPostgres(t *testing.T) {
	t.Parallel()
	server := testenv.SharedPostgres(t)
	mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Postgres: server})
	settings, err := os.ReadFile(mw.LocalSettings)
	require.NoError(t, err)
	settings = fmt.Appendf(settings, "$wgDBuser = '%s'; $wgDBpassword = 'reads';\n", server.NewReader(t, mw.Database, "reads"))
	s := newSite(t, embedded)
	followMediaWiki(t, s, mw, mw.Database, s.write("LocalSettings.php", string(settings)))
}

func TestMediaWikiOnSQLite(t *testing.T) {
	t.Parallel()
	testenv.OnEachRelease(t, func(t *testing.T, release testenv.Release) {
		onEach(t, func(t *testing.T, s *site) {
			mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Release: release})
			followMediaWiki(t, s, mw, mw.Database, mw.LocalSettings)
		}, embedded, double)
	})
}

// followMediaWiki takes a daemon through an import, edits, kill -9 and a restart.
func followMediaWiki(t *testing.T, s *site, mw *testenv.MediaWiki, name, localSettings string) {
	exactWith := func(arcs int) {
		t.Helper()
		want := mw.Arcs(t)
		require.Len(t, want, arcs)
		s.awaitArcs(name, want)
	}
	mw.Edit(t, "Category:Life", "[[Category:Äpfel]]")
	mw.Edit(t, "Category:Äpfel", "[[Category:Life]]")
	s.start("--local-settings", localSettings)
	exactWith(2)

	mw.Edit(t, "Boskoop", "[[Category:Life]] [[Category:Äpfel]]")
	exactWith(4)
	mw.Edit(t, "Boskoop", "[[Category:Äpfel]]")
	exactWith(3)
	s.awaitPass(name)

	s.daemon.kill()
	clears := s.clears()
	mw.Edit(t, "Category:Life", "No parent.")
	s.start("--local-settings", localSettings)
	exactWith(2)
	require.Nil(t, s.awaitPass(name).Audit.Finished, "the restart needed a repair")
	require.Equal(t, 1, s.imports(name))
	require.Equal(t, clears, s.clears())
	s.daemon.stop()
}
