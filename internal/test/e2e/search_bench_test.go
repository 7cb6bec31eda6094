package e2e

import (
	"fmt"
	"maps"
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
func subtreeSQL(name, root string) string {
	return fmt.Sprintf(`%[1]s (id, depth) AS (
			SELECT page_id, 0 FROM page WHERE page_namespace = 14 AND page_title = '%[2]s'
			UNION
			SELECT cl_from, depth + 1 FROM %[1]s STRAIGHT_JOIN page ON page_id = id
			STRAIGHT_JOIN categorylinks ON cl_to = page_title AND cl_type = 'subcat' WHERE depth < %[3]d
		) CYCLE id RESTRICT`, name, root, treeDepth-1)
}

const membersSQL = " STRAIGHT_JOIN page ON page_id = id STRAIGHT_JOIN categorylinks ON cl_to = page_title "

// intersectionsInSQL are the rivals. Each selects the pages in both a category of a and one of b.
var intersectionsInSQL = map[string]string{
	"intersect": "SELECT cl_from FROM a" + membersSQL + "INTERSECT SELECT cl_from FROM b" + membersSQL,
	"group": "SELECT cl_from FROM (SELECT id, BIT_OR(side) side FROM (SELECT id, 1 side FROM a UNION ALL SELECT id, 2 FROM b) either GROUP BY id) sides" +
		membersSQL + "GROUP BY cl_from HAVING BIT_OR(side) = 3 ORDER BY NULL",
}

// firstHundred is a total, and the first hundred titles by page id.
type firstHundred struct {
	total  int
	titles []string
}

func intersectInSQL(b *testing.B, w *wiki, found string) (answer firstHundred) {
	for _, row := range column[string](b, w.db, fmt.Sprintf(`WITH RECURSIVE %s, %s, found (id) AS (%s)
		SELECT CONCAT(total, ' ', page_title) FROM (SELECT id, COUNT(*) OVER () total FROM found ORDER BY id LIMIT 100) head JOIN page ON page_id = id ORDER BY id`,
		subtreeSQL("a", leftTree), subtreeSQL("b", rightTree), found)) {
		total, title, _ := strings.Cut(row, " ")
		answer = firstHundred{decode[int](b, total), append(answer.titles, title)}
	}
	return answer
}

// BenchmarkSearch sets a request over HTTP against the quicker of two recursive queries.
func BenchmarkSearch(b *testing.B) {
	w := bigWiki(b)
	w.exec("SET GLOBAL tmp_table_size = 2 << 30, max_heap_table_size = 2 << 30, sort_buffer_size = 256 << 20")
	w.db = w.server.Root(b, w.name) // for sessions with those settings
	s := newSite(b, embedded).withDefaults().set("sync", keys{"scan_period": 0, "audit_period": 0}).add(w)
	s.ok("import", w.name)
	s.start()
	s.awaitPass(w.name)
	b.Run("intersection", func(b *testing.B) {
		var ours []time.Duration
		best := time.Hour
		for _, name := range slices.Sorted(maps.Keys(intersectionsInSQL)) {
			var want firstHundred
			took := timed(func() { want = intersectInSQL(b, w, intersectionsInSQL[name]) })
			b.ReportMetric(took.Seconds(), "sql-"+name+"-s")
			b.ReportMetric(float64(want.total), "pages")
			best = min(best, took)
			for range 7 {
				var body string
				ours = append(ours, timed(func() {
					body = s.get(fmt.Sprintf("/api/wikis/%s/pages?category=%s&category=%s&depth=%d&limit=100", w.name, leftTree, rightTree, treeDepth))
				}))
				listing := decode[search.Listing](b, body)
				require.Equal(b, want, firstHundred{listing.Total, titlesOf(listing.Pages)})
			}
		}
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(ours[0].Seconds(), "first-s")
		b.ReportMetric(percentile(ours, 50), "wikisync-s")
		b.ReportMetric(best.Seconds()/percentile(ours, 50), "sql/wikisync")
	})
}
