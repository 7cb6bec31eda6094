package e2e

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// TestSituationsThroughTheAPI has daemons that know only the wiki's address, with the audit off.
func TestSituationsThroughTheAPI(t *testing.T) {
	t.Parallel()
	var logged []situation
	listed := slices.Concat(templateSituations(), unloggedSituations())
	for _, situation := range slices.Concat(categoryPageSituations(), editSituations()) {
		if situation.hiddenFromAPI {
			listed = append(listed, situation)
		} else {
			logged = append(logged, situation)
		}
	}
	t.Run("logged", func(t *testing.T) { playThroughAPI(t, testenv.SystemRelease, logged, logsAlone) })
	t.Run("listed", func(t *testing.T) { playThroughAPI(t, testenv.Release143, listed, "1s") })
}

func playThroughAPI(t *testing.T, release testenv.Release, situations []situation, scanPeriod string) {
	t.Parallel()
	o := testenv.MediaWikiOptions{Server: testenv.FlavorMariaDB.Shared(t), Release: release, Settings: stageSettings}
	mw := testenv.InstallMediaWiki(t, o)
	stages := setStages(t, mw, situations)
	_, err := mw.DB.Exec("UPDATE page SET page_touched = page_links_updated")
	require.NoError(t, err)

	origin := serveWiki(t, mw)
	var watchers []watcher
	for i, namespaces := range []string{"*", "14"} {
		s := newSite(t, []serverKind{embedded, double}[i])
		s.set("wiki."+mw.Database, keys{
			"url": origin + "/api.php", "requests_per_minute": 20_000,
			"namespaces": namespaces, "scan_period": scanPeriod, "pass_delay": "300ms",
		}).start()
		s.awaitPass(mw.Database)
		watchers = append(watchers, watcher{s, namespaces == "14"})
	}
	playInTurn(t, situations, stages, watchers, func(st *stage, s situation) { s.play(st) })
	mw.RunJobs(t)
	last := &stage{t: t, mw: mw, watchers: watchers}
	last.awaitExact()
	for _, w := range watchers {
		require.Nil(t, w.awaitPass(mw.Database).Audit.Finished, "the daemon made a repair")
		testenv.Eventually(t, "an exact index", func() error {
			r := w.run("verify", mw.Database)
			return unless(r.exit == 0, "%s%s", r.stdout, r.stderr)
		})
	}
}
