package index

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

func liveHeap() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// BenchmarkHeap reports what an open index of a million pages holds besides its mapped file:
// just after a compaction, and just before the next.
func BenchmarkHeap(b *testing.B) {
	const pages, categories, parents = 1_000_000, 125_000, 5
	r := rand.New(rand.NewPCG(1, 0))
	record := func(id uint32) Record {
		title := wiki.Title{Text: fmt.Sprint("A_title_of_usual_length_", id)}
		if id <= categories {
			title = wiki.Category(fmt.Sprint("Topic_", id))
		}
		made := Record{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: id, Title: title}}}
		for range parents {
			made.Categories = append(made.Categories, fmt.Sprint("Topic_", 1+r.IntN(categories)))
		}
		slices.Sort(made.Categories)
		made.Categories = slices.Compact(made.Categories)
		return made
	}
	f := newFixture(b, nil)
	f.buildAtOnce(pages, record)
	var changed []Record
	for id := uint32(1); id <= pages; id += compactShare {
		changed = append(changed, record(id))
	}
	closed := liveHeap()
	f.view()
	fresh := liveHeap() - closed
	f.commit(func(txn *state.Txn) { Log(txn, changed) })
	logged := liveHeap()
	f.view()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(fresh/pages, "least-bytes/page")
	b.ReportMetric((fresh+liveHeap()-logged)/pages, "most-bytes/page")
	runtime.KeepAlive(changed)
}

// buildAtOnce makes a base of the pages from 1 on, without the model.
func (f *fixture) buildAtOnce(count uint32, record func(id uint32) Record) {
	var build state.IndexBuild
	builder, err := f.Builder(build, nil)
	require.NoError(f.t, err)
	var pages []wiki.PageInfo
	for id := uint32(1); id <= count; id++ {
		pages = append(pages, record(id).PageInfo)
	}
	require.NoError(f.t, builder.AddPages(pages))
	var links []wiki.Link
	for id := uint32(1); id <= count; id++ {
		for _, name := range record(id).Categories {
			links = append(links, wiki.Link{Member: id, Category: builder.Categories.Number([]byte(name))})
		}
	}
	_, err = builder.AddLinks(links, arc.MaxID, builder.Categories.Titles)
	require.NoError(f.t, err)
	builder.Record(&build)
	var file string
	for file == "" {
		file, err = f.Finish(f.t.Context(), build)
		require.NoError(f.t, err)
	}
	f.commit(func(txn *state.Txn) { txn.SetIndexFile(file, txn.Progress.Index.Logged) })
}
