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

// BenchmarkTwoLargeTrees is the engine's share of BenchmarkSearch in test/e2e, on a wiki of the same shape.
func BenchmarkTwoLargeTrees(b *testing.B) {
	const size = 1_000_000
	r := rand.New(rand.NewPCG(1, 0))
	var pages []wiki.PageInfo
	members := map[string][]uint32{}
	for i := range size {
		page, categories := wiki.PageInfo{Page: wiki.Page{ID: uint32(i + 1), Title: wiki.Title{Text: fmt.Sprint("Article_", i+1)}}, IsRedirect: i%20 == 19}, size/8
		if i%8 == 0 {
			page.Title, categories = wiki.Category(fmt.Sprint("Topic_", i+1)), i/8
		}
		pages = append(pages, page)
		for range min(1+r.IntN(9), categories) {
			u := r.Float64()
			parent := fmt.Sprint("Topic_", int(u*u*u*float64(categories))*8+1)
			members[parent] = append(members[parent], page.ID)
		}
	}
	q := queryOn(b, pages, members)
	plain := Search{Categories: []string{"Topic_81", "Topic_161"}, Depth: 10, Limit: new(100)}
	filtered := plain
	filtered.Filters, filtered.StopAt, filtered.Sort = Filters{Namespaces: []int{0}, Redirects: ExcludeRedirects}, []string{"Topic_801"}, ByTitle
	for name, s := range map[string]Search{"plain": plain, "filtered": filtered} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				require.Greater(b, q.mustSearch(b, s).Total, size/2)
			}
		})
	}
}

func TestMoreCategoriesThanASieveTakes(t *testing.T) {
	var pages []wiki.PageInfo
	members := map[string][]uint32{}
	s := Search{Exclude: []string{"Odd"}}
	for id := range uint32(40) {
		pages = append(pages, wiki.PageInfo{Page: wiki.Page{ID: id + 1, Title: wiki.Title{Text: fmt.Sprint(id)}}})
		if id%2 == 1 {
			members["Odd"] = append(members["Odd"], id+1)
		}
	}
	for i := range 10 {
		name := fmt.Sprint("All_but_", 2*i)
		s.Categories = append(s.Categories, name)
		for _, page := range slices.Delete(slices.Clone(pages), 2*i, 2*i+1) {
			members[name] = append(members[name], page.ID)
		}
	}
	listing := queryOn(t, pages, members).mustSearch(t, s)
	assert.Equal(t, 10, listing.Total)
	assert.Equal(t, "20", listing.Pages[0].Title)
}
