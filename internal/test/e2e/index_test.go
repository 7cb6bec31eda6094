package e2e

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

func (w *wiki) saveContent(title samplewiki.Title, content samplewiki.Content) {
	w.t.Helper()
	_, err := w.Save(w.t.Context(), title, content)
	require.NoError(w.t, err)
}

// withOddities adds a redirect with a member of its own, and an empty, a hidden and a wanted category.
func (w *wiki) withOddities() *wiki {
	w.saveContent(samplewiki.Category("Flora"), samplewiki.Content{RedirectTo: samplewiki.Category("Plants")})
	w.saveContent(samplewiki.Category("Stubs"), samplewiki.Content{Categories: []string{"Plants"}, Hidden: true})
	w.save(samplewiki.Category(`Say_"A&B"\`), "Plants")
	w.save(samplewiki.Article("Fern"), "Flora", "Wanted")
	w.save(samplewiki.Article("Rock"), "Stubs")
	return w
}

func TestEveryQuestionIsAnsweredWhileTheDatabaseIsDown(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), emptyWiki(t, testenv.StartMariaDB(t), samplewiki.MW139).seed().withOddities()
	s.follow(w)
	w.server.Stop(t)
	s.awaitCondition(w.name, trouble.DatabaseUnreachable)

	sparql := strings.NewReplacer("ADDRESS", "http://wiki.example/wiki/Category:Life", "DEPTH", "3", "MOST", "10").Replace(serviceQuery)
	for route, want := range map[string]string{
		question(w.name, "pages", "category", "wanted", "format", "titles"):        "Fern\n",
		question(w.name, "path", "from", "Flora", "to", "Oak", "format", "titles"): "Category:Plants\nOak\n",
		question(w.name, "parents", "page", "Fern", "format", "titles"):            "Category:Flora\nCategory:Wanted\n",
		question(w.name, "cycles", "format", "titles"):                             "Category:Plants > Category:Plants\n",
		question(w.name, "tree", "category", "Animals", "format", "text"):          "Animals\n  Life\n",
		question(w.name, "categories", "prefix", "f"):                              `"categories":["Flora"],"redirects":{"Flora":"Plants"}`,
		"/sparql/" + w.name + "?query=" + url.QueryEscape(sparql):                  "Category:Stubs",
	} {
		r := s.try(route)
		require.Equal(t, http.StatusOK, r.code, r.body)
		assert.Contains(t, r.body, want)
		assert.Contains(t, r.body+strings.Join(r.header.Values("Wikisync-Warning"), ""), "not following the wiki: database unreachable", route)
	}
	assert.Positive(t, *s.pagesUnder(w.name, "category", "Life").Freshness.LagSeconds)
	assert.Contains(t, s.try(question(w.name, "pages", "category", "Plnts")).body, "did you mean Plants?")

	s.daemon.stop()
	r := s.run("query", w.name, "Flora", "--namespace", "0", "--hidden", "skip", "--sort", "title")
	assert.Equal(t, "Fern\nOak\n", r.stdout)
	assert.Regexp(t, `as of .+ ago\n(?s:.*)note: Category:Flora is a redirect to Category:Plants`, r.stderr)
}

func TestTheCommandHasEveryKindOfQuestion(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t).withOddities()
	w.save(samplewiki.Title{Namespace: 1, Text: "Oak"}, "Reviewed")
	w.exec("UPDATE page SET page_len = 100 * page_id")
	s.add(w).set("wiki."+w.name, keys{"namespace_names": "14:Kategorie"}).ok("import", w.name)
	check := func() {
		for flags, want := range map[string]string{
			"Animals|1 --any Flora --namespace 0 Wanted --sort title --order desc": "Rock\nOak\nFern\nCat\n",
			"Life --exclude Plants|1 --namespace 0":                                "Cat\nRock\n",
			"Life --namespace 0 --via --hidden skip":                               "Cat\t2\tCategory:Animals\nOak\t2\tCategory:Plants\n",
			"Life --title ^O --via --min-size 500 --max-size 500 --format csv":     "id,namespace,title,size,depth,via\n5,0,Oak,500,2,Plants\n",
			"--talk-category Reviewed":                                             "Oak\n",
			"Plants --talk-exclude Reviewed --namespace 0 --redirects exclude":     "Rock\n",
			"--parents Rock --hidden skip --count":                                 "0\n",
			"Life --depth 1 --limit 1 --prefixes local":                            "Kategorie:Animals\n",
			"Life --tree":                           "Life\n  Animals\n    Life (also elsewhere)\n  Plants\n    Plants (also elsewhere)\n    Say_\"A&B\"\\\n    Stubs\n",
			"Animals --tree --depth 1 --format csv": "parent,child,depth\n,Animals,0\nAnimals,Life,1\n",
			"--tree --format dot Say_\"A&B\"\\":     "digraph categories {\n" + `  "Say_\"A&B\"\\" [label="Say \"A&amp;B\"\\"];` + "\n}\n",
		} {
			assert.Equal(t, want, s.ok(append([]string{"query", w.name}, strings.Fields(flags)...)...), flags)
		}
		assert.Contains(t, s.run("query", w.name, `Say "A&B"\`).stderr, `note: Category:Say_"A&B"\ is empty`)
		for flags, want := range map[string]string{
			"Life|0":                        "write Name|1 for the direct members",
			"Life --title (":                "not in the syntax of RE2",
			"Life --title a{999}b{999}c{9}": "over 2000 steps",
			"Life --title " + strings.Repeat("a", 1001): "the limit is 1000",
			"Life --min-size 2 --max-size 1":            "swap them",
			"Life --sort title --after 3":               "same sorting",
			"Life --format dot":                         "is for --tree",
			"Life --tree --via":                         "--tree takes one category",
			"--talk-category Reviewed --via":            "a category of its own",
		} {
			assert.Contains(t, s.fails(append([]string{"query", w.name}, strings.Fields(flags)...)...), want)
		}
	}
	check()
	s.follow(w)
	check()
}

func TestAFilterThatTheAccountCannotSupportIsRefusedUntilItCan(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t).withOddities()
	var grants []string
	for table := range strings.FieldsSeq("page categorylinks templatelinks linktarget recentchanges logging") {
		grants = append(grants, "SELECT ON "+w.name+"."+table)
	}
	w.reader = w.server.NewUser(t, readerPassword, grants...)
	s.follow(w)
	r := s.try(question(w.name, "pages", "category", "Life", "hidden", "skip"))
	assert.Equal(t, http.StatusBadRequest, r.code)
	assert.Contains(t, r.body, "page_props")
	listing := s.pagesUnder(w.name, "category", "Flora")
	assert.True(t, listing.Partial)
	assert.Contains(t, listing.Warnings[0], "the table redirect cannot be read")
	assert.Equal(t, []string{"redirect_targets", "hidden"}, decode[search.Site](t, s.get(question(w.name, "site"))).Lacks)

	s.daemon.stop()
	w.exec("GRANT SELECT ON " + w.name + ".* TO " + w.reader)
	s.start()
	s.ok("resync", w.name)
	s.await(w.name, "the repair", func(w status.Wiki) bool { return !w.Repairing })
	listing = s.pagesUnder(w.name, "category", "Flora", "hidden", "skip", "namespace", "0")
	assert.Equal(t, []string{"Oak", "Fern"}, titlesOf(listing.Pages))
	assert.Equal(t, []search.Redirect{{From: "Flora", To: "Plants"}}, listing.Redirects)
}

func TestVerifyFindsWhatOnlyTheIndexHasWrong(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t).withOddities().age()
	s.add(w).ok("import", w.name)
	s.ok("verify", w.name)
	w.exec(`UPDATE page SET page_title = 'Lion' WHERE page_title = 'Cat'; DELETE FROM page_props; DELETE FROM categorylinks WHERE cl_to = 'Wanted'`)
	r := s.run("verify", w.name, "--repair")
	assert.Equal(t, 1, r.exit)
	assert.Regexp(t, `equals the wiki: \d+ arcs\nstale +Lion \(4\)\nstale +Category:Stubs \(7\)\nstale +Fern \(9\)\n.*3 are out of date; repaired`, r.stdout)
	s.ok("verify", w.name)
	assert.Equal(t, "Lion\n", s.ok("query", w.name, "Animals|1", "--namespace", "0"))
}

func TestADamagedIndexIsBuiltAnewWithoutAnImport(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	s.add(w).ok("import", w.name)
	files, err := filepath.Glob(s.path("state/index/*"))
	require.NoError(t, err)
	require.Len(t, files, 1)
	content, err := os.ReadFile(files[0])
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(files[0], []byte(strings.Replace(string(content), "Oak", "Elk", 1)), 0o600))

	assert.Equal(t, "Cat\nOak\n", s.ok("query", w.name, "Life", "--namespace", "0"), "the graph and the database stand in")
	assert.Contains(t, s.run("verify", w.name).stdout, "the index is damaged")
	s.follow(w)
	s.daemon.stop()
	w.exec("DROP DATABASE " + w.name)
	assert.Equal(t, "Cat\nOak\n", s.ok("query", w.name, "Life", "--namespace", "0"))
	assert.Equal(t, 1, s.imports(w.name))
}
