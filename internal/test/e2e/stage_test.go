package e2e

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// stageSettings lets files beside LocalSettings.php change settings, and stop one request at a hook.
const stageSettings = `
$wgRCWatchCategoryMembership = file_exists( __DIR__ . '/watch' );
if ( file_exists( __DIR__ . '/renamed' ) ) { $wgSitename = 'Renamed'; }
if ( file_exists( __DIR__ . '/alias' ) ) { $wgNamespaceAliases['Kat'] = NS_CATEGORY; }
$wgHooks['ParserGetVariableValueTs'][] = static function ( $parser, &$time ) {
	if ( file_exists( __DIR__ . '/future' ) ) { $time = gmmktime( 0, 0, 0, 6, 1, 2222 ); }
};
foreach ( [ 'LinksUpdate', 'RecentChange_save' ] as $hook ) {
	$wgHooks[$hook][] = static function () use ( $hook ) {
		if ( @rename( __DIR__ . "/$hook", __DIR__ . '/stopped' ) ) {
			while ( file_exists( __DIR__ . '/stopped' ) ) { usleep( 10000 ); clearstatcache(); }
		}
	};
}
$wgGroupPermissions['sysop']['mergehistory'] = true;
$wgRateLimits = [];
`

// pages are titles and their texts. Here and in all that a stage takes, @ stands for a prefix of the situation's own.
type pages map[string]string

// situation is something that happens on a real wiki.
type situation struct {
	name string
	// pages exist long before, as do the categories @A and @B.
	pages pages
	play  func(*stage)
	// breaksLog says that recentchanges stops continuing, which calls for a repair.
	breaksLog bool
	// hiddenFromAPI says that the logs in the database show the change, but those of the API may not.
	hiddenFromAPI bool
}

// watcher is one of the daemons on a stage.
type watcher struct {
	*site
	categoriesOnly bool
}

// stage is a real wiki that several daemons watch, with the audit off.
type stage struct {
	t        *testing.T
	mw       *testenv.MediaWiki
	watchers []watcher
	prefix   string
}

// playAll plays situations on each release of MediaWiki. On PostgreSQL, the first scan period is enough.
func playAll(t *testing.T, situations []situation, scanPeriods ...string) {
	t.Parallel()
	testenv.OnEachMediaWiki(t, func(t *testing.T, o testenv.MediaWikiOptions) {
		t.Parallel()
		o.Settings = stageSettings
		playOn(t, testenv.InstallMediaWiki(t, o), situations, scanPeriods)
	})
	t.Run("1.43_PostgreSQL", func(t *testing.T) {
		t.Parallel()
		o := testenv.MediaWikiOptions{Postgres: testenv.SharedPostgres(t), Release: testenv.Release143, Settings: stageSettings}
		playOn(t, testenv.InstallMediaWiki(t, o), situations, scanPeriods[:1])
	})
}

// playOn plays situations in turn, on one wiki. For each scan period, one daemon tracks all
// namespaces and one only categories, on different kinds of server.
func playOn(t *testing.T, mw *testenv.MediaWiki, situations []situation, scanPeriods []string) {
	stages := setStages(t, mw, situations)
	var watchers []watcher
	for i, period := range scanPeriods {
		for j, namespaces := range []string{"*", "14"} {
			s := newSite(t, []serverKind{embedded, double}[(i+j)%2])
			s.set("wiki."+mw.Database, keys{"local_settings": mw.LocalSettings, "namespaces": namespaces, "scan_period": period}).start()
			require.Zero(t, s.awaitPass(mw.Database).Pending, "rechecks would find changes by chance")
			watchers = append(watchers, watcher{s, namespaces == "14"})
		}
	}
	playInTurn(t, situations, stages, watchers, (*stage).play)
}

// setStages creates the pages of the situations, and returns a stage for each.
func setStages(t *testing.T, mw *testenv.MediaWiki, situations []situation) []*stage {
	stages := make([]*stage, len(situations))
	all := pages{}
	for i, situation := range situations {
		stages[i] = &stage{mw: mw, prefix: fmt.Sprintf("S%d_", i)}
		for _, some := range []pages{situation.pages, {"Category:@A": "A", "Category:@B": "B"}} {
			for title, text := range some {
				all[stages[i].expand(title)] = stages[i].expand(text)
			}
		}
	}
	createLongAgo(t, mw, all)
	return stages
}

func playInTurn(t *testing.T, situations []situation, stages []*stage, watchers []watcher, play func(*stage, situation)) {
	for i, situation := range situations {
		t.Run(situation.name, func(t *testing.T) {
			st := stages[i]
			st.t, st.watchers = t, watchers
			for _, w := range watchers {
				defer func(outer testing.TB) { w.t = outer }(w.t)
				w.t = t
			}
			play(st, situation)
		})
	}
}

// createLongAgo saves pages in one run of PHP, and dates the whole wiki back.
func createLongAgo(t *testing.T, mw *testenv.MediaWiki, all pages) {
	list, err := json.Marshal(all)
	require.NoError(t, err)
	mw.Eval(t, `$user = User::newSystemUser('Founder');
		foreach (json_decode(base64_decode('`+base64.StdEncoding.EncodeToString(list)+`')) as $name => $text) {
			$title = Title::newFromTextThrow($name);
			$status = MediaWiki\MediaWikiServices::getInstance()->getWikiPageFactory()->newFromTitle($title)->doUserEditContent(ContentHandler::makeContent($text, $title), $user, '');
			if (!$status->isOK()) { throw new Exception("$name: $status"); }
			DeferredUpdates::doUpdates();
		}`)
	mw.RunJobs(t)
	old := time.Now().UTC().Add(-24 * time.Hour).Format("20060102150405")
	if mw.OnPostgres {
		old = old[:8] + " " + old[8:] + "+00"
	}
	_, err = mw.DB.Exec(fmt.Sprintf(`UPDATE recentchanges SET rc_timestamp = '%s'; UPDATE logging SET log_timestamp = '%[1]s';
		UPDATE revision SET rev_timestamp = '%[1]s'; UPDATE page SET page_links_updated = '%[1]s'`, old))
	require.NoError(t, err)
}

func (st *stage) play(situation situation) {
	before := st.awaitPass()
	situation.play(st)
	st.runJobs()
	st.awaitExact()
	for i, after := range st.awaitPass() {
		if situation.breaksLog {
			require.NotEqual(st.t, before[i].Audit.Finished, after.Audit.Finished, "daemon %d made no repair", i)
		} else {
			require.Equal(st.t, before[i].Audit.Finished, after.Audit.Finished, "daemon %d made a repair:\n%s", i, st.watchers[i].daemon.Output())
		}
	}
}

func (st *stage) expand(text string) string { return strings.ReplaceAll(text, "@", st.prefix) }

// awaitPass waits until each daemon has seen all rows of recentchanges.
func (st *stage) awaitPass() (statuses []status.Wiki) {
	st.t.Helper()
	last := lastChange(st.t, st.mw.DB)
	for _, w := range st.watchers {
		statuses = append(statuses, w.awaitPass(st.mw.Database))
		require.GreaterOrEqual(st.t, statuses[len(statuses)-1].Cursor, last)
	}
	return statuses
}

// truth returns the wiki's arcs for all namespaces, and for categories only.
func (st *stage) truth() (all, categories []arc.Arc) {
	all = st.mw.Arcs(st.t)
	return all, amongCategories(st.t, st.mw.DB, all)
}

func (st *stage) awaitExact() {
	st.t.Helper()
	all, categories := st.truth()
	for _, w := range st.watchers {
		if w.categoriesOnly {
			w.awaitArcs(st.mw.Database, categories)
		} else {
			w.awaitArcs(st.mw.Database, all)
		}
	}
}

// changes does something that must change the arcs for every daemon, and waits until all have followed.
func (st *stage) changes(do func()) {
	st.t.Helper()
	allBefore, categoriesBefore := st.truth()
	do()
	all, categories := st.truth()
	require.NotEqual(st.t, allBefore, all, "the wiki's arcs have not changed")
	require.NotEqual(st.t, categoriesBefore, categories, "the arcs between categories have not changed")
	st.awaitExact()
}

// announces does something that writes to recentchanges but changes no arc yet, and lets the daemons pass that row.
func (st *stage) announces(do func()) {
	st.t.Helper()
	last, arcs := lastChange(st.t, st.mw.DB), st.mw.Arcs(st.t)
	do()
	require.Greater(st.t, lastChange(st.t, st.mw.DB), last)
	st.awaitPass()
	require.Equal(st.t, arcs, st.mw.Arcs(st.t), "the links came with the row")
}

// changesLate is for what changes the arcs only when the jobs run.
func (st *stage) changesLate(do func()) {
	st.t.Helper()
	st.announces(do)
	st.changes(st.runJobs)
}

// changesSilently is for what adds no row to either log.
func (st *stage) changesSilently(do func()) {
	st.t.Helper()
	last, logged := lastChange(st.t, st.mw.DB), st.count("logging")
	st.changes(do)
	require.LessOrEqual(st.t, lastChange(st.t, st.mw.DB), last)
	require.Equal(st.t, logged, st.count("logging"))
}

func (st *stage) count(from string) int {
	return column[int](st.t, st.mw.DB, st.expand("SELECT COUNT(*) FROM "+from))[0]
}

func (st *stage) runJobs() { st.mw.RunJobs(st.t) }

// api takes an action, and then names and values in turn.
func (st *stage) api(action string, pairs ...string) {
	st.t.Helper()
	params := url.Values{"action": {action}}
	for i := 0; i < len(pairs); i += 2 {
		params.Set(pairs[i], st.expand(pairs[i+1]))
	}
	st.mw.API(st.t, params)
}

// The following return what they would do, for changes and its like.

func (st *stage) call(action string, pairs ...string) func() {
	return func() { st.api(action, pairs...) }
}

func (st *stage) edit(title, text string) func() {
	return st.call("edit", "title", title, "text", text)
}

func (st *stage) script(name, stdin string, args ...string) func() {
	for i := range args {
		args[i] = st.expand(args[i])
	}
	return func() { st.mw.Run(st.t, name, st.expand(stdin), args...) }
}

func (st *stage) eval(php string) func() { return func() { st.mw.Eval(st.t, st.expand(php)) } }

func (st *stage) relink(title string) func() {
	return st.call("purge", "titles", title, "forcelinkupdate", "1")
}

func (st *stage) file(name string) string {
	return filepath.Join(filepath.Dir(st.mw.LocalSettings), name)
}

// turnOn makes one of the files that stageSettings looks for, until the situation ends.
func (st *stage) turnOn(name string) {
	require.NoError(st.t, os.WriteFile(st.file(name), nil, 0o600))
	st.t.Cleanup(func() { _ = os.Remove(st.file(name)) })
}

// stopAt starts something, and returns when it has reached a hook. Finish lets it go on to its end.
func (st *stage) stopAt(hook string, do func()) (finish func()) {
	st.t.Helper()
	st.turnOn(hook)
	var running sync.WaitGroup
	running.Go(do)
	finish = func() {
		_ = os.Remove(st.file("stopped"))
		running.Wait()
	}
	st.t.Cleanup(finish)
	testenv.Eventually(st.t, "the hook "+hook, func() error {
		_, err := os.Stat(st.file("stopped"))
		return err
	})
	return finish
}

// unwatched does something while all daemons are paused.
func (st *stage) unwatched(actions ...func()) func() {
	return func() {
		for _, w := range st.watchers {
			w.ok("pause", st.mw.Database)
			defer w.ok("resume", st.mw.Database)
		}
		for _, do := range actions {
			do()
		}
	}
}
