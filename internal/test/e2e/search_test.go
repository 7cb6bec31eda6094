package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// deepAndWide has the chain Chain_1 > … > Chain_201, whose end holds Wide_1001 to Wide_7000.
func deepAndWide(t *testing.T) *wiki {
	w := emptyWiki(t, testenv.SharedMariaDB(t), samplewiki.MW139)
	w.exec(`INSERT IGNORE INTO page (page_id, page_namespace, page_title)
			SELECT seq, 14, CONCAT('Chain_', seq) FROM seq_1_to_201 UNION ALL SELECT seq, 14, CONCAT('Wide_', seq) FROM seq_1001_to_7000;
		INSERT IGNORE INTO categorylinks (cl_from, cl_to, cl_type)
			SELECT page_id, CONCAT('Chain_', LEAST(page_id - 1, 201)), 'subcat' FROM page WHERE page_id > 1`)
	return w.age()
}

func TestDeepAndWideTreesComeBackWhole(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := deepAndWide(t)
		s.follow(w)
		expect := func(total int, parameters ...string) {
			t.Helper()
			listing := s.pagesUnder(w.name, parameters...)
			require.Equal(t, total, listing.Total)
			require.Len(t, listing.Pages, total)
			require.Nil(t, listing.Next)
			require.False(t, listing.Partial)
		}
		expect(200, "category", "Chain 1", "depth", "200")
		expect(6000, "category", "Chain 201", "depth", "1")
		expect(6200, "category", "Chain 1")
		expect(6200, "category", "Chain 1", "namespace", "14", "stop_at", "Wide 1001")
		require.Len(t, decode[search.Path](t, s.get(question(w.name, "path", "from", "Chain 1", "to", "Category:Wide 7000"))).Path, 202)
		require.Equal(t, 6200, strings.Count(s.ok("query", w.name, "Chain 1"), "\n"))
		sparql := strings.NewReplacer("ADDRESS", "http://wiki.example/wiki/Category:Chain_1", "DEPTH", "300", "MOST", "10000").Replace(serviceQuery)
		require.Equal(t, 6201, strings.Count(s.get("/sparql/"+w.name+"?query="+url.QueryEscape(sparql)), "Category:"))

		id := w.save(samplewiki.Article("Mover"), "Chain_5")
		s.awaitPass(w.name)
		expect(1, "category", "Chain 1", "namespace", "0")
		require.NoError(t, w.Move(t.Context(), samplewiki.Article("Mover"), samplewiki.Title{Namespace: 2, Text: "Mover"}, false))
		s.awaitPass(w.name)
		require.Zero(t, s.pagesUnder(w.name, "category", "Chain 1", "namespace", "0", "limit", "0").Total)
		require.Equal(t, []search.Result{{Page: search.Page{ID: id, Namespace: 2, Title: "Mover"}}}, s.pagesUnder(w.name, "category", "Chain 1", "namespace", "2").Pages)
	}, embedded, standalone, double)
}

var awkwardTitles = []string{"C++", "AT&T", "Rock_'n'_roll", "100%", "100%AB", "A/B?", "Star_Trek:_Voyager", "Café", "Cafe", "𠮷", "IPod", "iPod", `\'_OR_1=1;--`}

func TestTitlesAsPeopleTypeThem(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	file := s.path("wiki.sqlite")
	db, err := samplewiki.OpenSQLite(file)
	require.NoError(t, err)
	defer db.Close()
	lite, err := samplewiki.Create(t.Context(), db, samplewiki.Options{})
	require.NoError(t, err)
	meant := map[string]string{"c++": "C++", "cafe\u0301": "Café", "category:rock 'n' roll": "Rock_'n'_roll", "https://wiki.example/wiki/Category:A/B?": "A/B?"}
	for _, title := range awkwardTitles {
		for _, sample := range []*samplewiki.Wiki{w.Wiki, lite} {
			_, err := sample.Save(t.Context(), samplewiki.Category(title), samplewiki.Content{})
			require.NoError(t, err)
			_, err = sample.Save(t.Context(), samplewiki.Article("In "+title), samplewiki.Content{Categories: []string{title, "Wanted"}})
			require.NoError(t, err)
		}
		for _, typed := range []string{
			title, "Category:" + strings.ReplaceAll(title, "_", " "),
			"https://wiki.example/wiki/Category:" + url.PathEscape(title), "https://wiki.example/index.php?title=Category:" + url.QueryEscape(title) + "&action=edit",
		} {
			meant[typed] = title
		}
	}
	s.set("wiki.lite", keys{"sqlite": file}).follow(w)
	s.awaitPass("lite")
	for _, name := range []string{w.name, "lite"} {
		for typed, title := range meant {
			assert.Equal(t, []string{"In_" + title}, titlesOf(s.pagesUnder(name, "category", typed).Pages), typed)
		}
		assert.Equal(t, len(awkwardTitles), s.pagesUnder(name, "category", "wanted").Total, "a category without a page")
		assert.Equal(t, []string{"Cafe", "Café"}, decode[search.Completion](t, s.get(question(name, "categories", "prefix", "category:caf"))).Categories)
		for typed, near := range map[string]string{"star trek voyager": "Star_Trek:_Voyager", "Rock n roll": "Rock_'n'_roll", "CAFE": "Cafe"} {
			r := s.try(question(name, "pages", "category", typed))
			assert.Equal(t, http.StatusNotFound, r.code)
			assert.Contains(t, decode[search.Error](t, r.body).Suggestions, near)
		}
		for typed, code := range map[string]int{"\xff": 400, " ": 400, strings.Repeat("x", 3000): 400, "a\x00b": 404, "%": 404, "a\r\nSet-Cookie: b": 404} {
			assert.Equal(t, code, s.try(question(name, "pages", "category", typed)).code, "%q", typed)
		}
	}
}

func TestQueryCommand(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		w := smallWiki(t)
		require.Contains(t, s.add(w).fails("query", w.name, "Life"), w.name)
		s.ok("import", w.name)
		check := func() {
			for flags, want := range map[string]string{
				"life --depth 1": "Category:Animals\nCategory:Plants\n",
				"Life Plants --namespace 0 --format wikitext": "* [[:Oak]]\n",
				"Life --exclude Plants --count":               "3\n",
				"Life --stop-at Animals --limit 1 --after 3":  "Oak\n",
				"Animals --why Oak":                           "Category:Animals\nCategory:Life\nCategory:Plants\nOak\n",
				"--parents Cat --format csv":                  "id,namespace,title,depth\n2,14,Animals,1\n1,14,Life,2\n",
				"--cycles":                                    "Category:Life > Category:Animals > Category:Life\nCategory:Plants > Category:Plants\n",
			} {
				assert.Equal(t, want, s.ok(append([]string{"query", w.name}, strings.Fields(flags)...)...), flags)
			}
			assert.Regexp(t, `^pages: 2 of 5, more with --after 2; \d+ ms, from the graph, as of .+ ago\n$`, s.run("query", w.name, "Life", "--limit", "2").stderr)
			assert.Contains(t, s.fails("query", w.name, "Anymals"), "did you mean Animals?")
		}
		check()
		s.follow(w)
		check()
		assert.Contains(t, s.fails("query", w.name, "Life", "--depth", "0"), "starts at 1")
	}, embedded, double)
}

func TestAnswersSayHowFarToTrustThem(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, standalone), smallWiki(t)
	s.add(w).tamper(w.name, w.arcs(), nil)
	require.Contains(t, s.run("query", w.name, "Life").stderr, "partial answer: the graph "+w.name+" was not written by wikisync")

	s.follow(w)
	s.ok("pause", w.name)
	w.edit()
	r := s.try(question(w.name, "pages", "category", "Animals", "depth", "1", "format", "titles"))
	require.Equal(t, "Category:Life\nCat\n", r.body)
	require.Contains(t, r.header.Get("Wikisync-Warning"), "not following the wiki: paused")
	require.Positive(t, decode[float64](t, r.header.Get("Wikisync-Lag-Seconds")))
	require.Equal(t, "2", r.header.Get("Wikisync-Total"))

	s.standalone.stop()
	require.Equal(t, 2, s.pagesUnder(w.name, "category", "Animals", "depth", "1").Total, "the index needs no graph server")
}

func TestSyncGoesOnUnderAFloodOfQueries(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), deepAndWide(t)
	s.follow(w)
	testenv.Eventually(t, "a refusal", func() error {
		var askers sync.WaitGroup
		var refused atomic.Bool
		for range 2 * search.DefaultLimits.Waiting {
			request := s.newRequest(http.MethodGet, question(w.name, "pages", "category", "Chain 180", "stop_at", "Wide 1001", "limit", "0"), "")
			askers.Go(func() {
				r, err := fetchReply(request)
				if assert.NoError(t, err) && r.code == http.StatusTooManyRequests {
					refused.Store(assert.Contains(t, r.body, "too many queries at once"))
				} else {
					assert.Contains(t, r.body, `"total":6021`)
				}
			})
		}
		w.save(samplewiki.Article(fmt.Sprint("Late ", lastChange(t, w.db))), "Chain_1")
		s.awaitExact(w)
		askers.Wait()
		return unless(refused.Load(), "all were answered")
	})
	require.Regexp(t, `wikisync_query_duration_seconds_count\{outcome="busy",question="pages"\} [1-9]`, s.get("/metrics"))
	require.Equal(t, 1, s.pagesUnder(w.name, "category", "Chain 2", "depth", "1").Total)
}
