package e2e

import (
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// dumpStyles are the options with which a whole wiki is dumped, by the name of the file.
var dumpStyles = map[string][]string{
	"plain.sql":      {},
	"hex.sql.gz":     {"--single-transaction", "--hex-blob", "--complete-insert"},
	"rows.sql":       {"--skip-extended-insert", "--replace", "--skip-quote-names", "--databases"},
	"ansi.sql":       {"--compatible=ansi", "--insert-ignore", "--skip-comments"},
	"compact.sql.gz": {"--compact", "--no-create-info", "--complete-insert", "--default-character-set=binary"},
}

func TestARealWikiIsDumpedAndThenEdited(t *testing.T) {
	t.Parallel()
	for flavor, o := range map[testenv.Flavor]testenv.MediaWikiOptions{
		testenv.FlavorMariaDB: {Release: testenv.SystemRelease, Prefix: "mw_"},
		testenv.FlavorMySQL:   {Release: testenv.Release143},
	} {
		t.Run(string(flavor), func(t *testing.T) {
			t.Parallel()
			o.Server = flavor.Shared(t)
			testDumpedAndEdited(t, o)
		})
	}
}

func testDumpedAndEdited(t *testing.T, o testenv.MediaWikiOptions) {
	mw := testenv.InstallMediaWiki(t, o)
	edit := func(title, text string) {
		mw.API(t, url.Values{"action": {"edit"}, "title": {title}, "text": {text}})
	}
	const odd = `Äpfel \ "it's"),(;`
	for _, page := range [][2]string{
		{"Category:Life", "__HIDDENCAT__"},
		{"Category:" + odd, "[[Category:Life|'),(\\]]"},
		{"Category:Old", "#REDIRECT [[:Category:Life]]"},
		{"Template:T", "<includeonly>[[Category:Life]]</includeonly>"},
		{"Boskoop", "[[Category:" + odd + "]] [[Category:Wanted]] ';\nINSERT INTO `page` VALUES (99,0,'Fake');"},
		{"Moss", "{{T}}"}, {"Dodo", "[[Category:Life]]"}, {"Cat", "[[Category:Life]]"},
	} {
		edit(page[0], page[1])
	}
	mw.RunJobs(t)
	// The dump and its wiki are years old, and recentchanges have forgotten that time.
	backdate := func(time string) {
		_, err := mw.DB.Exec(strings.NewReplacer("{", "`"+o.Prefix, "}", "`", "?", time).Replace(`DELETE FROM {recentchanges};
			UPDATE {page} SET page_touched = LEAST(page_touched, '?'), page_links_updated = LEAST(page_links_updated, '?');
			UPDATE {revision} SET rev_timestamp = LEAST(rev_timestamp, '?'); UPDATE {logging} SET log_timestamp = LEAST(log_timestamp, '?')`))
		require.NoError(t, err)
	}
	backdate("20200101000000")

	s := newSite(t, embedded)
	dumped := mw.Arcs(t)
	require.Len(t, dumped, 5)
	byDatabase := newSite(t, embedded)
	byDatabase.ok("import", "--local-settings", mw.LocalSettings)
	answers := func(s *site, wiki ...string) (texts []string) {
		for _, question := range [][]string{{"Life", "--format", "csv"}, {"Old", "--tree"}, {"Wanted"}, {"--parents", "Boskoop", "--hidden", "skip"}} {
			texts = append(texts, s.ok(slices.Concat([]string{"query"}, wiki, question)...))
		}
		return texts
	}
	want := answers(byDatabase, "--local-settings", mw.LocalSettings)
	for name, options := range dumpStyles {
		o.Server.Dump(t, s.path(name), append(options, mw.Database)...)
		s.ok("import", "w", "--dump", s.path(name))
		require.NoError(t, s.differs("w", dumped), name)
		assert.Equal(t, want, answers(s.set("wiki.w", keys{"dump": name}), "w"), name)
	}

	edit("Cat", "[[Category:Old]]")
	edit("Template:T", "<includeonly>[[Category:"+odd+"]]</includeonly>")
	mw.API(t, url.Values{"action": {"delete"}, "title": {"Dodo"}})
	mw.RunJobs(t)
	backdate("20200301000000")
	edit("Category:Wanted", "[[Category:Life]]")
	mw.API(t, url.Values{"action": {"move"}, "from": {"Boskoop"}, "to": {"Elstar"}})
	mw.RunJobs(t)
	require.NotEqual(t, dumped, mw.Arcs(t))
	origin := serveWiki(t, mw)

	// A wiki that has been only its dump goes on from there.
	s.set("wiki.w", keys{"url": origin + "/api.php", "requests_per_minute": noBudget})
	assert.Equal(t, "Category:"+strings.ReplaceAll(odd, " ", "_")+"\nCategory:Wanted\n", s.ok("query", "w", "Life", "--depth", "1"))
	assert.Contains(t, s.ok("verify", "w"), "equals the wiki")

	live := newSite(t, embedded).set("sync", keys{"requests_per_minute": noBudget})
	proxy := newWikiProxy(t, origin)
	var isReleased atomic.Bool
	proxy.inject(func(_ int, w http.ResponseWriter, r *http.Request) bool {
		isHeld := strings.Contains(r.URL.RawQuery, "logevents") && !isReleased.Load()
		if isHeld {
			w.WriteHeader(http.StatusBadGateway)
		}
		return isHeld
	})
	live.start("--dump", s.path("hex.sql.gz"), "--url", proxy.url+"/api.php")
	live.await(mw.Database, "the import", func(w status.Wiki) bool { return w.State != fsm.Unknown && w.Import == nil })
	assert.True(t, live.pagesUnder(mw.Database, "category", "Life").Partial)
	isReleased.Store(true)
	live.awaitArcs(mw.Database, mw.Arcs(t))
	live.awaitPass(mw.Database)
	assert.False(t, live.pagesUnder(mw.Database, "category", "Life").Partial)
	for _, request := range proxy.seen() {
		assert.NotContains(t, request.form, "allpages", "the dump spares the listing")
	}
	edit("Oak", "[[Category:Life]]")
	live.awaitArcs(mw.Database, mw.Arcs(t))
	assert.Contains(t, live.ok("verify", mw.Database, "--url", proxy.url+"/api.php"), "equals the wiki")
	assert.Equal(t, 1, live.imports(mw.Database))

	stranger := filepath.Join(t.TempDir(), "stranger.sql")
	other := smallWiki(t)
	other.server.Dump(t, stranger, other.name)
	assert.Contains(t, s.fails("import", "w", "--dump", stranger), "seems to be of another wiki than the url")
}
