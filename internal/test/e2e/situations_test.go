package e2e

import (
	"maps"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	logsAlone = "0"
	quickScan = "300ms"
	inA, inB  = "[[Category:@A]]", "[[Category:@B]]"
)

// withMembers adds a category and an article, @M, that have the given text.
func withMembers(text string, others pages) pages {
	all := pages{"Category:@M": text, "@M": text}
	maps.Copy(all, others)
	return all
}

// family is a category @C with a parent and members.
var family = withMembers("[[Category:@C]]", pages{"Category:@C": inA})

func TestEditSituations(t *testing.T) { playAll(t, editSituations(), logsAlone, quickScan) }

func TestCategoryPageSituations(t *testing.T) {
	playAll(t, categoryPageSituations(), logsAlone, quickScan)
}

func TestTemplateSituations(t *testing.T) { playAll(t, templateSituations(), logsAlone, quickScan) }

func TestUnloggedSituations(t *testing.T) { playAll(t, unloggedSituations(), quickScan) }

func editSituations() []situation {
	member := withMembers(inA, nil)
	return []situation{
		{name: "edit adds a parent", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@M", inA+inB))
		}},
		{name: "edit removes a parent", pages: withMembers(inA+inB, nil), play: func(st *stage) {
			st.changes(st.edit("Category:@M", inB))
		}},
		{name: "rollback", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@M", inB))
			st.changes(st.call("rollback", "title", "Category:@M", "user", "Admin"))
		}},
		{name: "bot edit", pages: member, play: func(st *stage) {
			st.changes(st.script("edit", inB, "--bot", "Category:@M"))
			require.Equal(st.t, 1, st.count("recentchanges WHERE rc_bot = 1 AND rc_title = '@M'"))
		}},
		{name: "new category, then members", play: func(st *stage) {
			st.changes(st.edit("Category:@C", inA))
			st.edit("@M", "[[Category:@C]]")()
			st.changes(st.edit("Category:@M", "[[Category:@C]]"))
		}},
		{name: "self-categorised", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@A", inA))
			st.changes(st.edit("Category:@A", "No loop."))
		}},
		{name: "cycle", pages: member, play: func(st *stage) {
			st.changes(st.edit("Category:@A", "[[Category:@M]]"))
		}},
		{name: "non-ASCII, quotes, emoji", pages: pages{
			"Category:@Äpfel": "", "Category:@äpfel": "", "Category:@apfel": "", "Category:@🍎": "", "Category:@🍏": "",
			"@M": `[[Category:@l'été "à" \ 100%]]`,
		}, play: func(st *stage) {
			st.changes(st.edit(`Category:@l'été "à" \ 100%`, "[[Category:@A\u0308pfel]] [[Category:@🍎]]"))
			st.changes(st.edit(`Category:@l'été "à" \ 100%`, "[[Category:@äpfel]] [[Category:@🍏]]"))
		}},
		{name: "API edit polled mid-request", pages: member, play: func(st *stage) {
			finish := st.stopAt("LinksUpdate", st.edit("Category:@M", inB))
			st.awaitPass()
			st.changes(finish)
		}},
		{name: "edit.php polled mid-run", hiddenFromAPI: true, pages: member, play: func(st *stage) {
			var finish func()
			st.announces(func() { finish = st.stopAt("LinksUpdate", st.script("edit", inB, "Category:@M")) })
			st.changes(finish)
		}},
		{name: "two concurrent edits", pages: pages{"Category:@M": "", "Category:@N": ""}, play: func(st *stage) {
			finish := st.stopAt("RecentChange_save", st.script("edit", inA, "Category:@M"))
			st.changes(st.edit("Category:@N", inB))
			st.awaitPass()
			const edits = "recentchanges WHERE rc_source = 'mw.edit' AND rc_title = "
			require.Zero(st.t, st.count(edits+"'@M'"), "the first edit's row has committed")
			st.changes(finish)
			require.Equal(st.t, 1, st.count(edits+"'@M' AND rc_id < (SELECT rc_id FROM "+edits+"'@N')"))
		}},
		{name: "rebuildrecentchanges.php", pages: member, breaksLog: true, play: func(st *stage) {
			st.changes(st.unwatched(st.edit("Category:@M", inB), st.script("rebuildrecentchanges", "")))
		}},
		{name: "recentchanges pruned past the cursor", hiddenFromAPI: true, pages: member, breaksLog: true, play: func(st *stage) {
			st.changes(st.unwatched(st.edit("Category:@M", inB),
				st.eval(`$GLOBALS['wgRCMaxAge'] = -60; RecentChangesUpdateJob::newPurgeJob()->run();`)))
			require.Zero(st.t, st.count("recentchanges"))
			st.changes(st.edit("Category:@B", inA))
		}},
	}
}

// deleteLastEdited deletes the page that the cursor's row is about. MediaWiki logs that first, and
// removes the row in a later transaction; the daemons get to look in between.
func deleteLastEdited(st *stage, remove func()) {
	st.changes(st.edit("Category:@C", "[[Category:@C]]"))
	st.awaitPass()
	var finish func()
	st.changes(func() { finish = st.stopAt("LinksUpdate", remove) })
	st.awaitPass()
	const edits = "recentchanges WHERE rc_source = 'mw.edit' AND rc_title = '@C'"
	require.Equal(st.t, 1, st.count(edits))
	finish()
	require.Zero(st.t, st.count(edits))
}

func categoryPageSituations() []situation {
	const suppress = `MediaWiki\MediaWikiServices::getInstance()->getWikiPageFactory()->newFromTitle(Title::newFromText('Category:@C'))->doDeleteArticleReal('', User::newFromName('Admin'), true);
		DeferredUpdates::doUpdates();`
	return []situation{
		{name: "created after its members", pages: withMembers("[[Category:@C]]", nil), play: func(st *stage) {
			st.changes(st.edit("Category:@C", "No parent."))
		}},
		{name: "deleted", pages: family, play: func(st *stage) {
			st.changes(st.call("delete", "title", "Category:@C"))
		}},
		{name: "deleted just after its edit", pages: family, play: func(st *stage) {
			deleteLastEdited(st, st.call("delete", "title", "Category:@C"))
		}},
		{name: "suppressed just after its edit", hiddenFromAPI: true, pages: family, play: func(st *stage) {
			deleteLastEdited(st, st.eval(suppress))
		}},
		{name: "undeleted", pages: family, play: func(st *stage) {
			st.changes(st.call("delete", "title", "Category:@C"))
			st.changes(st.call("undelete", "title", "Category:@C"))
		}},
		{name: "undeleted after the title was recreated", pages: family, play: func(st *stage) {
			st.changes(st.unwatched(st.call("delete", "title", "Category:@C"), st.edit("Category:@C", inB), st.call("undelete", "title", "Category:@C")))
		}},
		{name: "moved, leaving a redirect", pages: family, play: func(st *stage) {
			st.changes(st.call("move", "from", "Category:@C", "to", "Category:@D"))
		}},
		{name: "moved without redirect", pages: withMembers("[[Category:@C]]", pages{"Category:@C": inA, "Category:@N": "[[Category:@D]]"}), play: func(st *stage) {
			st.changes(st.call("move", "from", "Category:@C", "to", "Category:@D", "noredirect", "1"))
		}},
		{name: "moved over a redirect", pages: withMembers("[[Category:@C]]", pages{
			"Category:@C": inA, "Category:@D": "#REDIRECT [[:Category:@C]]", "Category:@N": "[[Category:@D]]",
		}), play: func(st *stage) {
			st.changes(st.call("move", "from", "Category:@C", "to", "Category:@D"))
			require.Equal(st.t, 1, st.count("logging WHERE log_action = 'move_redir' AND log_title = '@C'"))
		}},
		{name: "moved out of namespace 14", pages: family, play: func(st *stage) {
			st.changes(st.call("move", "from", "Category:@C", "to", "@C", "noredirect", "1"))
		}},
		{name: "moved into namespace 14", pages: withMembers("[[Category:@C]]", pages{"@C": inA}), play: func(st *stage) {
			st.changes(st.call("move", "from", "@C", "to", "Category:@C"))
		}},
		{name: "suppressed deletion", hiddenFromAPI: true, pages: family, play: func(st *stage) {
			st.changes(st.eval(suppress))
			require.Zero(st.t, st.count("recentchanges WHERE rc_title = '@C'"))
			require.Equal(st.t, 1, st.count("logging WHERE log_type = 'suppress' AND log_title = '@C'"))
		}},
	}
}

func templateSituations() []situation {
	const giveA, giveB = "<includeonly>" + inA + "</includeonly>", "<includeonly>" + inB + "</includeonly>"
	users := withMembers("{{@T}}", pages{"Template:@T": giveA})
	module := func(text string) string { return "return { f = function() return '" + text + "' end }" }
	return []situation{
		{name: "template edited", pages: users, play: func(st *stage) {
			st.changesLate(st.edit("Template:@T", giveB))
		}},
		{name: "inner template edited", pages: withMembers("{{@T}}", pages{"Template:@T": "<includeonly>{{@U}}</includeonly>", "Template:@U": giveA}), play: func(st *stage) {
			st.changesLate(st.edit("Template:@U", giveB))
		}},
		{name: "template redirect retargeted", pages: withMembers("{{@T}}", pages{
			"Template:@T": "#REDIRECT [[Template:@U]]", "Template:@U": giveA, "Template:@V": giveB,
		}), play: func(st *stage) {
			st.changesLate(st.edit("Template:@T", "#REDIRECT [[Template:@V]]"))
		}},
		{name: "template created after use", pages: withMembers("{{@T}}", nil), play: func(st *stage) {
			st.changesLate(st.edit("Template:@T", giveA))
		}},
		{name: "Lua module edited", pages: withMembers("{{#invoke:@L|f}}", pages{"Module:@L": module(inA)}), play: func(st *stage) {
			st.changesLate(st.edit("Module:@L", module(inB)))
		}},
		{name: "template deleted", pages: users, play: func(st *stage) {
			st.changesLate(st.call("delete", "title", "Template:@T"))
		}},
		{name: "category membership in recentchanges", pages: withMembers("{{@T}}", pages{"Template:@T": giveA, "Category:@N": ""}), play: func(st *stage) {
			st.turnOn("watch")
			st.changes(st.edit("Category:@N", inA))
			st.announces(st.runJobs)
			require.Positive(st.t, st.count("recentchanges WHERE rc_source = 'mw.categorize'"))
			st.changesLate(st.edit("Template:@T", giveB))
		}},
	}
}

// unloggedSituations has what only the scan can notice.
func unloggedSituations() []situation {
	const byClock = "{{#ifeq:{{CURRENTYEAR}}|2222|" + inB + "|" + inA + "}}"
	dump := func(title, text string) string {
		return `<mediawiki xmlns="http://www.mediawiki.org/xml/export-0.10/" version="0.10"><page><title>` + title + `</title><revision>
			<timestamp>2005-01-01T00:00:00Z</timestamp><contributor><username>Old</username></contributor>
			<model>wikitext</model><format>text/x-wiki</format><text>` + text + `</text></revision></page></mediawiki>`
	}
	return []situation{
		{name: "ifexist target created", pages: withMembers("{{#ifexist:@X|"+inB+"|"+inA+"}}", nil), play: func(st *stage) {
			st.announces(func() {
				st.edit("@X", "Here.")()
				st.runJobs()
			})
			st.changesSilently(st.relink("Category:@M|@M"))
		}},
		{name: "null edit", pages: withMembers(byClock, nil), play: func(st *stage) {
			st.turnOn("future")
			st.changesSilently(st.edit("Category:@M", byClock))
		}},
		{name: "refreshLinks.php", pages: withMembers("{{#ifeq:{{SITENAME}}|Renamed|"+inB+"|"+inA+"}}", nil), play: func(st *stage) {
			st.turnOn("renamed")
			which := []string{"--category", "@A"}
			if st.mw.OnPostgres { // MediaWiki's own query for that option fails there.
				id := column[string](st.t, st.mw.DB, st.expand("SELECT page_id FROM page WHERE page_namespace = 14 AND page_title = '@M'"))[0]
				which = []string{"--e", id, id}
			}
			st.changesSilently(st.script("refreshLinks", "", which...))
		}},
		{name: "edit.php --no-rc", pages: withMembers(inA, nil), play: func(st *stage) {
			st.changesSilently(st.script("edit", inB, "--no-rc", "Category:@M"))
		}},
		{name: "importDump.php", pages: withMembers("[[Category:@C]]", nil), play: func(st *stage) {
			st.changesSilently(st.script("importDump", dump("Category:@C", inA)))
		}},
		{name: "history merge", pages: withMembers(inA, nil), play: func(st *stage) {
			st.changes(st.edit("Category:@N", inB))
			st.announces(st.call("mergehistory", "from", "Category:@M", "to", "Category:@N"))
			st.changesSilently(st.relink("Category:@M"))
		}},
		{name: "nukePage.php", pages: family, play: func(st *stage) {
			st.changesSilently(st.script("nukePage", "", "--delete", "Category:@C"))
			require.Equal(st.t, 1, st.count("categorylinks WHERE cl_to = '@A'"), "orphan rows")
		}},
		{name: "namespaceDupes.php", pages: withMembers("[[Category:@C]]", pages{"Kat:@C": inA}), play: func(st *stage) {
			st.turnOn("alias")
			st.changesSilently(st.script("namespaceDupes", "", "--fix"))
		}},
	}
}
