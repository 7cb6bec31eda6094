package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// tangle is a random wiki with cycles, loops and categories that have no page.
type tangle struct {
	*wiki
	random     *rand.Rand
	categories []string
}

const tangleCategories = 24

func newTangle(t *testing.T, layout samplewiki.Layout, seed uint64) *tangle {
	w := &tangle{wiki: emptyWiki(t, testenv.SharedMariaDB(t), layout), random: rand.New(rand.NewPCG(seed, 5))}
	for i := range tangleCategories {
		w.categories = append(w.categories, fmt.Sprint("C", i))
	}
	for i, name := range w.categories {
		if i%8 != 7 {
			w.save(samplewiki.Category(name), w.some(1, 2)...)
		}
		w.save(samplewiki.Title{Namespace: i % 2 * 6, Text: fmt.Sprint("P", i)}, append(w.some(0, 2), name)...)
	}
	w.save(samplewiki.Category("C0"), "C0", "C1")
	w.save(samplewiki.Category("C1"), "C0", "C2")
	w.save(samplewiki.Category("C3"), "C3")
	parent := "cl_to parent FROM categorylinks"
	if layout >= samplewiki.MW145 {
		parent = "lt_title parent FROM categorylinks JOIN linktarget ON lt_id = cl_target_id"
	}
	w.exec("CREATE VIEW link AS SELECT page_id id, page_namespace namespace, page_title title, " + parent + " JOIN page ON page_id = cl_from")
	return w
}

func (w *tangle) some(least, most int) (names []string) {
	for _, i := range w.random.Perm(tangleCategories)[:least+w.random.IntN(most-least+1)] {
		names = append(names, w.categories[i])
	}
	return names
}

// walkSQL defines "walk": every page under every category, at each depth that a chain of links has.
func walkSQL(depth int, stops []string) string {
	return fmt.Sprintf(`WITH RECURSIVE walk (root, id, namespace, title, depth) AS (
		SELECT parent, id, namespace, title, 1 FROM link
		UNION SELECT root, link.id, link.namespace, link.title, depth + 1 FROM walk JOIN link ON parent = walk.title
		WHERE walk.namespace = 14 AND depth < %d AND walk.title NOT IN %s) `, depth, listSQL(stops))
}

func listSQL(names []string) string { return "('" + strings.Join(names, "', '") + "')" }

func each(name string, values []string) (parameters []string) {
	for _, value := range values {
		parameters = append(parameters, name, value)
	}
	return parameters
}

func (w *tangle) checkPages(s *site) (found int) {
	wanted, excluded, stops := w.some(1, 3), w.some(0, 1), w.some(0, 3*w.random.IntN(2))
	parameters := append(append(each("category", wanted), each("exclude", excluded)...), each("stop_at", stops)...)
	depth, needed, filter := tangleCategories+1, len(wanted), ""
	if w.random.IntN(3) > 0 {
		depth = 1 + w.random.IntN(5)
		parameters = append(parameters, "depth", fmt.Sprint(depth))
	}
	if w.random.IntN(2) == 0 {
		parameters, needed = append(parameters, "match", "any"), 1
	}
	if namespaces := []string{"", "", "0", "14", "6,14"}[w.random.IntN(5)]; namespaces != "" {
		parameters, filter = append(parameters, "namespace", namespaces), "WHERE namespace IN ("+namespaces+")"
	}
	want := column[string](w.t, w.db, walkSQL(depth, stops)+fmt.Sprintf(`SELECT CONCAT_WS(' ', id, namespace, title) FROM walk %s GROUP BY id, namespace, title
		HAVING COUNT(DISTINCT IF(root IN %s, root, NULL)) >= %d AND NOT MAX(root IN %s) ORDER BY id`, filter, listSQL(wanted), needed, listSQL(excluded)))

	var have []string
	parameters = append(parameters, "limit", fmt.Sprint(5+w.random.IntN(40)))
	for after := new(""); after != nil; {
		listing := s.pagesUnder(w.name, append(parameters, "after", *after)...)
		require.Equal(w.t, len(want), listing.Total, parameters)
		require.False(w.t, listing.Partial)
		for _, page := range listing.Pages {
			have = append(have, fmt.Sprint(page.ID, " ", page.Namespace, " ", page.Title))
		}
		after = listing.Next
	}
	require.Equal(w.t, want, have, parameters)
	return len(have)
}

// requireChain checks that each page is in the category before it.
func (w *tangle) requireChain(pages []search.Page) {
	for i, page := range pages[1:] {
		require.Contains(w.t, column[string](w.t, w.db, fmt.Sprint("SELECT parent FROM link WHERE id = ", page.ID)), pages[i].Title)
	}
}

func (w *tangle) checkAscent(s *site) {
	page, category, stops := fmt.Sprint([]string{"P", "Category:C"}[w.random.IntN(2)], 2*w.random.IntN(tangleCategories/2)), w.some(1, 1)[0], w.some(0, 2)
	title := strings.TrimPrefix(page, "Category:")
	var have []string
	for _, a := range decode[search.Ancestry](w.t, s.get(question(w.name, "parents", "page", page))).Parents {
		have = append(have, fmt.Sprint(a.Depth, " ", a.Title))
	}
	require.Equal(w.t, column[string](w.t, w.db, walkSQL(tangleCategories+1, nil)+
		"SELECT CONCAT(MIN(depth), ' ', root) FROM walk WHERE title = '"+title+"' GROUP BY root ORDER BY MIN(depth), root"), have, page)

	depths := column[int](w.t, w.db, walkSQL(tangleCategories+1, stops)+"SELECT depth FROM walk WHERE title = '"+title+"' AND root = '"+category+"' ORDER BY depth")
	r := s.try(question(w.name, "path", append(each("stop_at", stops), "from", category, "to", page)...))
	if len(depths) == 0 {
		require.Equal(w.t, http.StatusNotFound, r.code, r.body)
		return
	}
	path := decode[search.Path](w.t, r.body).Path
	require.Len(w.t, path, depths[0]+1, r.body)
	require.Equal(w.t, []string{category, title}, []string{path[0].Title, path[len(path)-1].Title})
	w.requireChain(path)
}

func (w *tangle) checkCycles(s *site) {
	want := column[string](w.t, w.db, walkSQL(tangleCategories+1, nil)+"SELECT DISTINCT root FROM walk WHERE root = title")
	answer, shown := decode[search.Cycles](w.t, s.get(question(w.name, "cycles"))), map[string]bool{}
	for _, cycle := range answer.Cycles {
		w.requireChain(append(cycle, cycle[0]))
		for _, category := range cycle {
			require.Contains(w.t, want, category.Title)
			shown[category.Title] = true
		}
	}
	require.Len(w.t, shown, len(want))
	require.Len(w.t, want, answer.Total)
}

func TestRandomQueriesEqualRecursiveSQL(t *testing.T) {
	onEach(t, func(t *testing.T, s *site) {
		var wikis []*tangle
		for seed, layout := range []samplewiki.Layout{samplewiki.MW139, samplewiki.MW119, samplewiki.MW146, samplewiki.MW139} {
			wikis = append(wikis, newTangle(t, layout, uint64(seed)))
			s.add(wikis[seed].wiki)
		}
		s.set("wiki."+wikis[3].name, keys{"namespaces": 14}).start()
		for _, w := range wikis {
			s.awaitPass(w.name)
			found := 0
			for range 50 {
				found += w.checkPages(s)
			}
			require.Greater(t, found, 100, "the queries are too narrow to prove anything")
			for range 15 {
				w.checkAscent(s)
			}
			w.checkCycles(s)
		}
	}, embedded, double)
}
