package search

import (
	"cmp"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/wiki"
)

// queryOn answers from an index of the pages, as a daemon does.
func queryOn(t testing.TB, pages []wiki.PageInfo, members map[string][]uint32) *query {
	view, err := index.InMemory(t.Context(), pages, members)
	require.NoError(t, err)
	t.Cleanup(view.Close)
	return &query{Wiki: NewEngine(Options{}).Wiki(Target{}), view: view, catalog: index.Catalog{View: view}}
}

func (q *query) mustSearch(t testing.TB, s Search) (listing Listing) {
	var results Results
	defer results.Close()
	require.NoError(t, q.search(t.Context(), s, &results))
	var out strings.Builder
	require.NoError(t, Write(&out, Style{Format: JSON}, &results))
	require.NoError(t, json.Unmarshal([]byte(out.String()), &listing))
	return listing
}

// An answer this large is found on two cores, in many blocks, and cut down on the way.
func TestALargeAnswerIsPagedInEveryOrder(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	var pages, want []wiki.PageInfo
	members := map[string][]uint32{}
	for i := range uint32(leastToSplit + 5000) {
		page := wiki.PageInfo{Page: wiki.Page{ID: 1 + i*70_000, Title: wiki.Title{Text: fmt.Sprint(r.Uint32())}}, Size: r.Uint32N(500)}
		pages = append(pages, page)
		if r.IntN(10) > 0 {
			members["Most"], want = append(members["Most"], page.ID), append(want, page)
		}
	}
	q := queryOn(t, pages, members)
	for sort, compare := range map[Sort]func(a, b wiki.PageInfo) int{
		ByID:    func(_, _ wiki.PageInfo) int { return 0 },
		ByTitle: func(a, b wiki.PageInfo) int { return cmp.Compare(a.Title.Text, b.Title.Text) },
		BySize:  func(a, b wiki.PageInfo) int { return cmp.Compare(a.Size, b.Size) },
	} {
		slices.SortFunc(want, func(a, b wiki.PageInfo) int { return cmp.Or(compare(a, b), cmp.Compare(a.ID, b.ID)) })
		for _, descending := range []bool{false, true} {
			s, listed := Search{Categories: []string{"Most"}, Sort: sort, Descending: descending}, 0
			for _, limit := range []int{1, 100, 30_000, 3000, 30_000} {
				s.Limit = &limit
				listing := q.mustSearch(t, s)
				require.Equal(t, len(want), listing.Total)
				for _, page := range listing.Pages {
					if page.ID != want[listed].ID {
						require.FailNow(t, "another page", "place %d by %s", listed, sort)
					}
					listed++
				}
				s.After = *cmp.Or(listing.Next, new("the end"))
			}
			require.Equal(t, len(want), listed)
			require.Equal(t, "the end", s.After)
			slices.Reverse(want)
		}
	}
}

// deepChain has categories with ids up to 4 billion, each in the one before.
func deepChain(t testing.TB, length uint32) *query {
	var pages []wiki.PageInfo
	members := map[string][]uint32{}
	for i := range length {
		pages = append(pages, wiki.PageInfo{Page: wiki.Page{ID: 1 + i*(4e9/length), Title: wiki.Category(fmt.Sprint("C", i))}})
		members[fmt.Sprint("C", int(i)-1)] = []uint32{pages[i].ID}
	}
	return queryOn(t, pages, members)
}

func TestMemoryFollowsThePagesAndNotTheirIDs(t *testing.T) {
	q := deepChain(t, 30_000)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	listing := q.mustSearch(t, Search{Categories: []string{"C0"}, Bounds: Bounds{StopAt: []string{"C29000"}}, Via: true, Sort: ByDepth, Descending: true, Limit: new(1)})
	runtime.ReadMemStats(&after)
	assert.Equal(t, 29_000, listing.Total)
	assert.Equal(t, "C28999", listing.Pages[0].Via)
	assert.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(30_000*100))
}

func BenchmarkADeepChainWithAStop(b *testing.B) {
	q := deepChain(b, 100_000)
	for b.Loop() {
		q.mustSearch(b, Search{Categories: []string{"C0"}, Bounds: Bounds{StopAt: []string{"C99990"}}, Limit: new(100)})
	}
}

func FuzzPosition(f *testing.F) {
	for _, text := range []string{"7", "007", "size.3.9", "title.1.14.QQ", "title.1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, by := range []Sort{ByID, ByTitle, BySize} {
			if p, _ := parsePosition(text, by); p != nil {
				require.Equal(t, strings.TrimLeft(text, "0"), p.encode(by))
			}
		}
	})
}

func FuzzEscapes(f *testing.F) {
	for _, title := range []string{"A", `a,"b"`, "=1\n", "\xff\u2028", " x", "É\u0085"} {
		f.Add(title)
	}
	f.Fuzz(func(t *testing.T, title string) {
		want, _ := json.Marshal(title)
		require.Equal(t, string(want), string(appendJSON(nil, []byte(title))))
		cells, err := csv.NewReader(strings.NewReader("1," + string(appendCell(nil, []byte(title))))).ReadAll()
		require.NoError(t, err)
		require.Equal(t, [][]string{{"1", strings.Map(plainRune, title)}}, [][]string{{cells[0][0], strings.TrimPrefix(cells[0][1], "'")}})
	})
}
