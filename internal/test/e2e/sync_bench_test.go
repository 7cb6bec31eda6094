package e2e

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

var benchPages = flag.Int("pages", 1_000_000, "the size of the benchmarks' big wiki")

// bigWiki creates the benchmarks' wiki, on a server of its own whose buffer pool holds all of it.
func bigWiki(b *testing.B) *wiki {
	w := emptyWiki(b, testenv.StartMariaDB(b, "--skip-log-bin", "--innodb-buffer-pool-size=3G", "--innodb-log-file-size=1G"), samplewiki.MW139)
	require.NoError(b, w.Synthesize(b.Context(), *benchPages, 1))
	return w
}

// withDefaults takes back the settings by which a site hurries.
func (s *site) withDefaults() *site {
	s.sections["sync"] = keys{}
	return s.set("mysql", keys{"background_share": ""})
}

func timed(do func()) time.Duration {
	began := time.Now()
	do()
	return time.Since(began)
}

func percentile(times []time.Duration, p int) float64 {
	slices.Sort(times)
	return times[(len(times)-1)*p/100].Seconds()
}

// BenchmarkSync measures the import and the updates on one big wiki, which takes a minute to make.
func BenchmarkSync(b *testing.B) {
	w := bigWiki(b)
	b.Run("import", func(b *testing.B) { benchmarkImport(b, w) })
	b.Run("edits", func(b *testing.B) { benchmarkEdits(b, w) })
	b.Run("idle", func(b *testing.B) { benchmarkIdle(b, w) })
}

// benchmarkImport compares the whole command with a plain scan of the columns that it needs, in five pairs.
func benchmarkImport(b *testing.B, w *wiki) {
	s := newSite(b, embedded).withDefaults().add(w)
	scan := func(query string) time.Duration {
		command := exec.Command("mariadb", "--no-defaults", "--quick", "--batch", "-uroot", "-h"+w.server.Host, fmt.Sprint("-P", w.server.Port), "-e", query, w.name)
		return timed(func() { require.NoError(b, command.Run()) })
	}
	var linkScans, scans, imports []time.Duration
	var ratios []float64
	for range 5 {
		links := scan("SELECT cl_from, cl_to FROM categorylinks")
		both := links + scan("SELECT page_id, page_namespace, page_title, page_links_updated, page_len, page_is_redirect FROM page")
		require.NoError(b, os.RemoveAll(s.path("state")))
		took := timed(func() { s.ok("import", w.name) })
		linkScans, scans, imports = append(linkScans, links), append(scans, both), append(imports, took)
		ratios = append(ratios, took.Seconds()/both.Seconds())
	}
	require.Equal(b, column[int64](b, w.db, "SELECT COUNT(*) FROM categorylinks")[0], s.status(w.name).Arcs)
	slices.Sort(ratios)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(percentile(linkScans, 50), "links-scan-s")
	b.ReportMetric(percentile(scans, 50), "scan-s")
	b.ReportMetric(percentile(imports, 50), "import-s")
	b.ReportMetric(ratios[2], "import/scan")
	b.ReportMetric(ratios[4], "worst-import/scan")
}

// arrivals watches a graph for edits, and notes how long each took to appear.
type arrivals struct {
	mu      sync.Mutex
	awaited map[uint32]awaitedEdit
	took    []time.Duration
}

type awaitedEdit struct {
	parents   []uint32
	committed time.Time
}

// expect replaces an earlier edit of the same page, which may now never appear.
func (a *arrivals) expect(page uint32, parents []uint32) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.awaited[page] = awaitedEdit{parents, time.Now()}
}

// poll returns the number of edits that have yet to appear.
func (a *arrivals) poll(ctx context.Context, g *client.Graph) (int, error) {
	a.mu.Lock()
	pages := slices.Collect(maps.Keys(a.awaited))
	a.mu.Unlock()
	arcs, err := g.Predecessors(ctx, pages)
	parents := map[uint32][]uint32{}
	for _, arc := range arcs {
		parents[arc.Child] = append(parents[arc.Child], arc.Parent)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for page, have := range parents {
		if edit := a.awaited[page]; slices.Equal(edit.parents, have) {
			a.took = append(a.took, time.Since(edit.committed))
			delete(a.awaited, page)
		}
	}
	return len(a.awaited), err
}

// benchmarkEdits runs for longer than the scan's period, so that the scan competes with the passes.
func benchmarkEdits(b *testing.B, w *wiki) {
	const perSecond, seconds, editors = 200, 90, 8
	s := newSite(b, embedded).withDefaults().add(w)
	s.start()
	s.awaitPass(w.name)
	seen := &arrivals{awaited: map[uint32]awaitedEdit{}}
	began, edited := time.Now(), make(chan time.Duration, 1)
	var editing sync.WaitGroup
	for editor := range editors {
		editing.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(editor)))
			for n := editor; n < perSecond*seconds; n += editors {
				time.Sleep(time.Until(began.Add(time.Duration(n) * time.Second / perSecond)))
				page, parents, err := w.RandomRecategorize(b.Context(), random)
				if !assert.NoError(b, err) {
					return
				}
				seen.expect(page, parents)
			}
		})
	}
	go func() {
		editing.Wait()
		edited <- time.Since(began)
	}()
	require.NoError(b, s.withGraph(w.name, func(g *client.Graph) error {
		for tick := time.Tick(25 * time.Millisecond); ; <-tick {
			done := len(edited) > 0
			left, err := seen.poll(b.Context(), g)
			if err != nil || done && left == 0 {
				return err
			}
			require.Less(b, time.Since(began), 3*seconds*time.Second, "%d edits never appeared", left)
		}
	}))
	s.ok("verify", w.name)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(perSecond*seconds/(<-edited).Seconds(), "edits/s")
	b.ReportMetric(percentile(seen.took, 50), "p50-s")
	b.ReportMetric(percentile(seen.took, 99), "p99-s")
	b.ReportMetric(percentile(seen.took, 100), "max-s")
}

// benchmarkIdle counts the requests on the wire, for passes that it counts by the status.
func benchmarkIdle(b *testing.B, w *wiki) {
	const passes = 15
	s := newSite(b, embedded).withDefaults().set("sync", keys{"scan_period": 0})
	r := s.viaRelay(w)
	s.start()
	s.awaitPass(w.name)
	s.await(w.name, "no pending work", func(w status.Wiki) bool { return w.Pending == 0 })
	s.awaitPass(w.name)
	r.take()
	for range passes {
		s.awaitPass(w.name)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(r.take().requests)/passes, "queries/pass")
}
