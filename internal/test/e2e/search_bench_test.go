package e2e

import (
	"flag"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/search"
)

// Each of the two trees holds nearly all of the big wiki.
const (
	leftTree, rightTree = "Topic_81", "Topic_161"
	treeDepth           = 10
)

// subtreeSQL names the categories less than treeDepth levels below a root. It reads only the links
// to subcategories, which an index keeps together, and CYCLE makes it visit each category once.
// Carrying titles in place of ids, or leaving CYCLE out, takes about three times as long.
func subtreeSQL(name, root, condition string) string {
	return fmt.Sprintf(`%[1]s (id, depth) AS (
			SELECT page_id, 0 FROM page WHERE page_namespace = 14 AND page_title = '%[2]s'
			UNION
			SELECT cl_from, depth + 1 FROM %[1]s STRAIGHT_JOIN page ON page_id = id
			STRAIGHT_JOIN categorylinks ON cl_to = page_title AND cl_type = 'subcat' WHERE depth < %[3]d AND %[4]s
		) CYCLE id RESTRICT`, name, root, treeDepth-1, condition)
}

const membersSQL = " STRAIGHT_JOIN page ON page_id = id STRAIGHT_JOIN categorylinks ON cl_to = page_title "

// intersectionsInSQL are the rivals. Each selects the pages in both a category of a and one of b.
var intersectionsInSQL = map[string]string{
	"intersect": "SELECT cl_from FROM a" + membersSQL + "INTERSECT SELECT cl_from FROM b" + membersSQL,
	"group": "SELECT cl_from FROM (SELECT id, BIT_OR(side) side FROM (SELECT id, 1 side FROM a UNION ALL SELECT id, 2 FROM b) either GROUP BY id) sides" +
		membersSQL + "GROUP BY cl_from HAVING BIT_OR(side) = 3 ORDER BY NULL",
}

// firstHundred is a total, and the first hundred titles.
type firstHundred struct {
	total  int
	titles []string
}

// rivalry is one question, over HTTP and in SQL.
type rivalry struct {
	parameters string
	// entered is what a category must meet to be entered. Head selects the answer from the table found.
	entered, head string
}

var rivalries = map[string]rivalry{
	"intersection": {
		entered: "TRUE",
		head:    "(SELECT id, COUNT(*) OVER () total FROM found ORDER BY id LIMIT 100) head JOIN page ON page_id = id ORDER BY id",
	},
	"filtered": {
		parameters: "&namespace=0&redirects=exclude&stop_at=Topic_801&sort=title",
		entered:    "cl_from <> 801",
		head: `(SELECT page_title, COUNT(*) OVER () total FROM found JOIN page ON page_id = id
			WHERE page_namespace = 0 AND NOT page_is_redirect ORDER BY page_title LIMIT 100) head ORDER BY page_title`,
	},
}

func (r rivalry) askSQL(b *testing.B, w *wiki, found string) (answer firstHundred) {
	for _, row := range column[string](b, w.db, fmt.Sprintf("WITH RECURSIVE %s, %s, found (id) AS (%s) SELECT CONCAT(total, ' ', page_title) FROM %s",
		subtreeSQL("a", leftTree, r.entered), subtreeSQL("b", rightTree, r.entered), found, r.head)) {
		total, title, _ := strings.Cut(row, " ")
		answer = firstHundred{decode[int](b, total), append(answer.titles, title)}
	}
	return answer
}

// run sets a request over HTTP against the quicker of two recursive queries.
func (r rivalry) run(b *testing.B, s *site, w *wiki) {
	var ours []time.Duration
	best := time.Hour
	for _, name := range slices.Sorted(maps.Keys(intersectionsInSQL)) {
		var want firstHundred
		took := timed(func() { want = r.askSQL(b, w, intersectionsInSQL[name]) })
		b.ReportMetric(took.Seconds(), "sql-"+name+"-s")
		b.ReportMetric(float64(want.total), "pages")
		best = min(best, took)
		for range 15 {
			var body string
			ours = append(ours, timed(func() {
				body = s.get(fmt.Sprintf("/api/wikis/%s/pages?category=%s&category=%s&depth=%d&limit=100%s", w.name, leftTree, rightTree, treeDepth, r.parameters))
			}))
			listing := decode[search.Listing](b, body)
			require.Equal(b, want, firstHundred{listing.Total, titlesOf(listing.Pages)})
		}
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours[0].Seconds()*1000, "first-ms")
	b.ReportMetric(percentile(ours, 50)*1000, "wikisync-ms")
	b.ReportMetric(best.Seconds()/percentile(ours, 50), "sql/wikisync")
}

var earlierBinary = flag.String("earlier", "", "an earlier build of wikisync, against which BenchmarkSearch sets the streaming of titles")

func searchedSite(b *testing.B, w *wiki) *site {
	s := newSite(b, embedded).withDefaults().set("sync", keys{"scan_period": 0, "audit_period": 0}).add(w)
	s.ok("import", w.name)
	s.start()
	s.awaitPass(w.name)
	return s
}

// BenchmarkSearch asks the big wiki. No answer is cached.
func BenchmarkSearch(b *testing.B) {
	w := bigWiki(b)
	w.exec("SET GLOBAL tmp_table_size = 2 << 30, max_heap_table_size = 2 << 30, sort_buffer_size = 256 << 20")
	w.db = w.server.Root(b, w.name) // for sessions with those settings
	s := searchedSite(b, w)
	for _, name := range []string{"intersection", "filtered"} {
		b.Run(name, func(b *testing.B) { rivalries[name].run(b, s, w) })
	}
	b.Run("small", func(b *testing.B) { benchmarkSmallTrees(b, s, w) })
	b.Run("stream", func(b *testing.B) { benchmarkStream(b, s, w) })
}

// benchmarkSmallTrees takes the daemon's own time, on the trees of a hundred late categories.
func benchmarkSmallTrees(b *testing.B, s *site, w *wiki) {
	var times []time.Duration
	pages := 0
	for i := range 100 {
		listing := s.pagesUnder(w.name, "category", fmt.Sprint("Topic_", *benchPages/32*8+1+8*i))
		times = append(times, time.Duration(listing.TookMilliseconds*float64(time.Millisecond)))
		pages += listing.Total
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(pages)/100, "pages")
	b.ReportMetric(percentile(times, 50)*1000, "own-ms")
}

func benchmarkStream(b *testing.B, s *site, w *wiki) {
	sites := map[string]*site{"wikisync": s}
	if *earlierBinary != "" {
		own := binary
		binary = *earlierBinary
		sites["earlier"] = searchedSite(b, w)
		binary = own
	}
	b.ReportMetric(0, "ns/op")
	for _, format := range []string{"titles", "json"} {
		times, sizes := map[string][]time.Duration{}, map[string]int64{}
		for range 5 {
			for name, s := range sites {
				request := s.newRequest(http.MethodGet, question(w.name, "pages", "category", "Topic_1", "limit", "1000000", "format", format), "")
				times[name] = append(times[name], timed(func() {
					response, err := http.DefaultClient.Do(request)
					require.NoError(b, err)
					defer response.Body.Close()
					sizes[name], err = io.Copy(io.Discard, response.Body)
					require.NoError(b, err)
				}))
				require.Greater(b, sizes[name], int64(10**benchPages))
			}
		}
		b.ReportMetric(percentile(times["wikisync"], 50)*1000, format+"-ms")
		if earlier := times["earlier"]; earlier != nil {
			b.ReportMetric(percentile(times["wikisync"], 50)/percentile(earlier, 50), format+"/earlier")
		}
	}
}
