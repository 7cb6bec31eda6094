package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
)

// loggedSituations need no more than recentchanges and the logs.
func loggedSituations() []situation {
	member := withMembers(inA, nil)
	inC := withMembers("[[Category:@C]]", nil)
	move := func(from, to string, more ...string) func(*stage) {
		return func(st *stage) { st.changes(st.call("move", append([]string{"from", from, "to", to}, more...)...)) }
	}
	return []situation{
		{name: "edit adds and removes a parent", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@M", inA+inB))
			st.changes(st.edit("Category:@M", inB))
		}},
		{name: "rollback and bot edit", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@M", inB))
			st.changes(st.call("rollback", "title", "Category:@M", "user", "Admin"))
			st.changes(st.script("edit", inB, "--bot", "Category:@M"))
		}},
		{name: "new category, then members", play: func(st *stage) {
			st.changes(st.edit("Category:@C", inA))
			st.changes(st.edit("Category:@M", "[[Category:@C]]"))
		}},
		{name: "self-categorised and cycle", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@A", inA))
			st.changes(st.edit("Category:@A", "[[Category:@M]]"))
		}},
		{name: "non-ASCII, quotes, emoji", pages: pages{
			"Category:@Äpfel": "", "Category:@äpfel": "", "Category:@🍎": "", "Category:@🍏": "", "@M": `[[Category:@l'été "à" \ 100%]]`,
		}, play: func(st *stage) {
			st.changes(st.edit(`Category:@l'été "à" \ 100%`, "[[Category:@A\u0308pfel]] [[Category:@🍎]]"))
		}},
		{name: "API edit polled mid-request", pages: member, play: func(st *stage) {
			finish := st.stopAt("LinksUpdate", st.edit("Category:@M", inB))
			st.awaitPass()
			st.changes(finish)
		}},
		{name: "two concurrent edits", pages: pages{"Category:@M": "", "Category:@N": ""}, play: func(st *stage) {
			finish := st.stopAt("RecentChange_save", st.script("edit", inA, "Category:@M"))
			st.changes(st.edit("Category:@N", inB))
			st.changes(finish)
		}},
		{name: "created after its members", pages: inC, play: func(st *stage) {
			st.changes(st.edit("Category:@C", "No parent."))
		}},
		{name: "deleted and undeleted", pages: family, play: func(st *stage) {
			st.changes(st.call("delete", "title", "Category:@C"))
			st.changes(st.call("undelete", "title", "Category:@C"))
		}},
		{name: "moved, leaving a redirect", pages: family, play: move("Category:@C", "Category:@D")},
		{name: "moved without redirect", pages: family, play: move("Category:@C", "Category:@D", "noredirect", "1")},
		{name: "moved over a redirect", play: move("Category:@C", "Category:@D"), pages: withMembers("[[Category:@C]]", pages{
			"Category:@C": inA, "Category:@D": "#REDIRECT [[:Category:@C]]", "Category:@N": "[[Category:@D]]",
		})},
		{name: "moved out of and into namespace 14", pages: family, play: func(st *stage) {
			move("Category:@C", "@C", "noredirect", "1")(st)
			move("@C", "Category:@C")(st)
		}},
		{name: "rebuildrecentchanges.php", pages: member, play: func(st *stage) {
			st.changes(st.unwatched(st.edit("Category:@M", inB), st.script("rebuildrecentchanges", "")))
		}},
	}
}

// listedSituations may need the listing of the categories, or the scan.
func listedSituations() []situation {
	const giveA, giveB = "<includeonly>" + inA + "</includeonly>", "<includeonly>" + inB + "</includeonly>"
	const byClock = "{{#ifeq:{{CURRENTYEAR}}|2222|" + inB + "|" + inA + "}}"
	const suppress = `MediaWiki\MediaWikiServices::getInstance()->getWikiPageFactory()->newFromTitle(Title::newFromText('Category:@C'))
		->doDeleteArticleReal('', User::newFromName('Admin'), true); DeferredUpdates::doUpdates();`
	const dump = `<mediawiki xmlns="http://www.mediawiki.org/xml/export-0.10/" version="0.10"><page><title>Category:@C</title><revision>
		<timestamp>2005-01-01T00:00:00Z</timestamp><contributor><username>Old</username></contributor>
		<model>wikitext</model><format>text/x-wiki</format><text>` + inA + `</text></revision></page></mediawiki>`
	module := func(text string) string { return "return { f = function() return '" + text + "' end }" }
	member, inC := withMembers(inA, nil), withMembers("[[Category:@C]]", nil)
	users := withMembers("{{@T}}", pages{"Template:@T": giveA})
	late := func(title, text string) func(*stage) {
		return func(st *stage) { st.changesLate(st.edit(title, text)) }
	}
	return []situation{
		{name: "template edited", pages: users, play: late("Template:@T", giveB)},
		{name: "inner template edited", play: late("Template:@U", giveB), pages: withMembers("{{@T}}", pages{
			"Template:@T": "<includeonly>{{@U}}</includeonly>", "Template:@U": giveA,
		})},
		{name: "template redirect retargeted", play: late("Template:@T", "#REDIRECT [[Template:@V]]"), pages: withMembers("{{@T}}", pages{
			"Template:@T": "#REDIRECT [[Template:@U]]", "Template:@U": giveA, "Template:@V": giveB,
		})},
		{name: "template created after use", pages: withMembers("{{@T}}", nil), play: late("Template:@T", giveA)},
		{name: "Lua module edited", pages: withMembers("{{#invoke:@L|f}}", pages{"Module:@L": module(inA)}), play: late("Module:@L", module(inB))},
		{name: "template deleted", pages: users, play: func(st *stage) {
			st.changesLate(st.call("delete", "title", "Template:@T"))
		}},
		{name: "category membership in recentchanges", pages: users, play: func(st *stage) {
			st.turnOn("watch")
			st.changes(st.edit("Category:@B", inA))
			st.announces(st.runJobs)
			st.changesLate(st.edit("Template:@T", giveB))
		}},
		{name: "edit.php polled mid-run", pages: member, play: func(st *stage) {
			var finish func()
			st.announces(func() { finish = st.stopAt("LinksUpdate", st.script("edit", inB, "Category:@M")) })
			st.changes(finish)
		}},
		{name: "ifexist target created", pages: withMembers("{{#ifexist:@X|"+inB+"|"+inA+"}}", nil), play: func(st *stage) {
			st.announces(st.edit("@X", "Here."))
			st.changesSilently(st.relink("Category:@M|@M"))
		}},
		{name: "null edit", pages: withMembers(byClock, nil), play: func(st *stage) {
			st.turnOn("future")
			st.changesSilently(st.edit("Category:@M", byClock))
		}},
		{name: "refreshLinks.php", pages: withMembers("{{#ifeq:{{SITENAME}}|Renamed|"+inB+"|"+inA+"}}", nil), play: func(st *stage) {
			st.turnOn("renamed")
			st.changesSilently(st.script("refreshLinks", "", "--category", "@A"))
		}},
		{name: "edit.php --no-rc", pages: member, play: func(st *stage) {
			st.changesSilently(st.script("edit", inB, "--no-rc", "Category:@M"))
		}},
		{name: "importDump.php", pages: inC, play: func(st *stage) { st.changesSilently(st.script("importDump", dump)) }},
		{name: "history merge", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@N", inB))
			st.announces(st.call("mergehistory", "from", "Category:@M", "to", "Category:@N"))
			st.changesSilently(st.relink("Category:@M"))
		}},
		{name: "suppressed deletion", pages: family, play: func(st *stage) { st.changes(st.eval(suppress)) }},
		{name: "nukePage.php", pages: family, play: func(st *stage) {
			st.changesSilently(st.script("nukePage", "", "--delete", "Category:@C"))
		}},
		{name: "namespaceDupes.php", pages: withMembers("[[Category:@C]]", pages{"Kat:@C": inA}), play: func(st *stage) {
			st.turnOn("alias")
			st.changesSilently(st.script("namespaceDupes", "", "--fix"))
		}},
		{name: "recentchanges pruned past the cursor", pages: member, play: func(st *stage) {
			st.changes(st.unwatched(st.edit("Category:@M", inB),
				st.eval(`$GLOBALS['wgRCMaxAge'] = -60; RecentChangesUpdateJob::newPurgeJob()->run();`)))
			require.Zero(st.t, st.count("recentchanges"))
		}},
	}
}

// TestSituationsThroughTheAPI has daemons that know only the wiki's address, with the audit off.
func TestSituationsThroughTheAPI(t *testing.T) {
	t.Parallel()
	t.Run("logged", func(t *testing.T) { playThroughAPI(t, testenv.SystemRelease, loggedSituations(), logsAlone) })
	t.Run("listed", func(t *testing.T) { playThroughAPI(t, testenv.Release143, listedSituations(), "1s") })
}

func playThroughAPI(t *testing.T, release testenv.Release, situations []situation, scanPeriod string) {
	t.Parallel()
	o := testenv.MediaWikiOptions{Server: testenv.FlavorMariaDB.Shared(t), Release: release, Settings: stageSettings}
	mw := testenv.InstallMediaWiki(t, o)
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
	for i, situation := range situations {
		t.Run(situation.name, func(t *testing.T) {
			st := stages[i]
			st.t, st.watchers = t, slices.Clone(watchers)
			for _, w := range watchers {
				defer func(outer testing.TB) { w.t = outer }(w.t)
				w.t = t
			}
			situation.play(st)
		})
	}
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
