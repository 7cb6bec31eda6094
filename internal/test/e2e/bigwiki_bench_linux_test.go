package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/bigwiki"
)

var (
	benchScale = flag.Float64("scale", 1, "the size of the generated wiki, where 1 is English Wikipedia's")
	benchKeep  = flag.String("keep", "", "the absolute path of a folder that keeps the generated dumps for the next run")
)

// baselineScale is that of 5 million links.
const baselineScale = 5e6 / bigwiki.FullLinks

// figures are what has been measured on one wiki. Times are in seconds, and sizes in bytes.
type figures struct {
	bigwiki.Census
	dumpSize, unpacking              float64
	importTime, importCPU            float64
	importMemory, importDisk         float64
	settledMemory, searchMemory      float64
	graphDisk, indexDisk             float64
	restart, intersection, smallTree float64
	edits                            editFigures
}

// BenchmarkFullSize measures a generated wiki of English Wikipedia's size, beside one of 5 million links.
// It needs 20 GB of disk and a quarter of an hour, and as long again to write the dumps.
func BenchmarkFullSize(b *testing.B) {
	dir := cmp.Or(*benchKeep, b.TempDir())
	var small, large figures
	for _, run := range []struct {
		name  string
		scale float64
		into  *figures
	}{{"baseline", baselineScale, &small}, {"large", *benchScale, &large}} {
		b.Run(run.name, func(b *testing.B) {
			*run.into = measureGenerated(b, generate(b, run.scale, filepath.Join(dir, fmt.Sprintf("scale-%.4g", run.scale))))
			b.ReportMetric(0, "ns/op")
		})
	}
	if !b.Failed() {
		printFigures(small, large)
	}
}

func measureGenerated(b *testing.B, g *generated) figures {
	f := figures{Census: g.census, dumpSize: folderSize(g.dir)}
	// One import of a small wiki is too short to judge by, so the median of some counts.
	var unpackings, imports, importCPUs []time.Duration
	s := g.newSite(b)
	for range min(5, max(1, 25_000_000/g.census.Links)) {
		if s.daemon.running() {
			s.daemon.stop()
			require.NoError(b, os.RemoveAll(s.path("state")))
		}
		unpack := exec.Command("gzip", append([]string{"-dc"}, bigwiki.Files(g.dir)...)...)
		unpackings = append(unpackings, timed(func() { require.NoError(b, unpack.Run()) }))
		imports = append(imports, timed(func() { f.importMemory, f.importDisk = importGenerated(s) }))
		cpu, _ := s.daemon.usage()
		importCPUs = append(importCPUs, cpu)
	}
	f.unpacking, f.importTime, f.importCPU = percentile(unpackings, 50), percentile(imports, 50), percentile(importCPUs, 50)
	f.graphDisk, f.indexDisk = folderSize(s.path("state/graphs")), folderSize(s.path("state/index"))

	g.checkAnswers(s)
	f.intersection = medianTime(s, g.route(largeIntersection), 21)
	f.smallTree = medianTime(s, g.route(smallTree), 201)
	f.settledMemory = anonymousMemory(s.daemon.Pid())
	f.searchMemory = peakMemory(s.daemon.Pid(), func() { searchAtTheLimit(s, g) })

	s.daemon.stop()
	f.restart = timed(func() {
		s.start()
		g.checkAnswer(b, largeIntersection, s.get(g.route(largeIntersection)))
	}).Seconds()
	s.daemon.stop()
	b.Logf("%+v", f)
	f.edits = measureEdits(s, g)
	return f
}

// importGenerated starts the daemon, and returns the most memory and disk that it has used until the wiki is synced.
func importGenerated(s *site) (memory, disk float64) {
	s.start()
	memory = peakMemory(s.daemon.Pid(), func() {
		await(s.t, "the import", func() bool {
			disk = max(disk, folderSize(s.path("state"))+removedFilesSize(s.daemon.Pid()))
			return isSynced(soundStatus(s))
		})
	})
	return memory, disk
}

func soundStatus(s *site) status.Wiki {
	all := decode[[]status.Wiki](s.t, s.get("/api/wikis"))
	require.Len(s.t, all, 1)
	require.Nil(s.t, all[0].Condition)
	return all[0]
}

// await waits for what may take minutes.
func await(t testing.TB, what string, isDone func() bool) {
	for began := time.Now(); !isDone(); time.Sleep(50 * time.Millisecond) {
		require.Less(t, time.Since(began), time.Hour, "gave up waiting for %s", what)
	}
}

func medianTime(s *site, route string, runs int) float64 {
	var times []time.Duration
	for range runs {
		times = append(times, timed(func() { s.get(route) }))
	}
	return percentile(times, 50)
}

// searchAtTheLimit keeps as many of the costliest searches running and waiting as the daemon admits.
func searchAtTheLimit(s *site, g *generated) {
	root := g.CategoryTitle(bigwiki.Root)
	under := func(more ...string) string {
		return question(bigwiki.Name, "pages", append([]string{"category", root}, more...)...)
	}
	var topics []string
	for topic := range bigwiki.Category(search.DefaultLimits.Categories) {
		topics = append(topics, "category", g.CategoryTitle(topic))
	}
	routes := []string{
		g.route(largeIntersection),
		under("sort", "title"),
		under("sort", "depth", "via", "true"),
		under("limit", "1000000"),
		question(bigwiki.Name, "pages", append(topics, "match", "any")...),
		question(bigwiki.Name, "cycles"),
	}
	answered := make([]atomic.Int64, len(routes))
	began := time.Now()
	var clients sync.WaitGroup
	for client := range search.DefaultLimits.Running + search.DefaultLimits.Waiting {
		clients.Go(func() {
			for turn := client; time.Since(began) < 20*time.Second; turn++ {
				r, err := fetchReply(s.newRequest(http.MethodGet, routes[turn%len(routes)], ""))
				assert.NoError(s.t, err)
				if r.code == http.StatusOK {
					answered[turn%len(routes)].Add(1)
				} else {
					assert.Regexp(s.t, `"(busy|too_slow)"`, r.body)
					time.Sleep(100 * time.Millisecond)
				}
			}
		})
	}
	clients.Wait()
	// Each must have had its turn.
	for i, route := range routes {
		if answered[i].Load() == 0 {
			s.get(route)
		}
	}
}

// anonymousMemory is what a process holds, mapped files aside.
func anonymousMemory(pid int) float64 {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, line, _ := strings.Cut(string(text), "RssAnon:")
	var kibibytes float64
	_, _ = fmt.Sscan(line, &kibibytes)
	return kibibytes * 1024
}

// peakMemory looks at a process's anonymous memory a hundred times a second, while some work is done.
func peakMemory(pid int, work func()) (peak float64) {
	done := make(chan struct{})
	var watching sync.WaitGroup
	defer watching.Wait()
	defer close(done)
	watching.Go(func() {
		for {
			peak = max(peak, anonymousMemory(pid))
			select {
			case <-done:
				return
			case <-time.After(10 * time.Millisecond):
			}
		}
	})
	work()
	return
}

// folderSize passes over the files that vanish meanwhile.
func folderSize(dir string) (size float64) {
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			size += float64(info.Size())
		}
		return nil
	})
	return size
}

// removedFilesSize counts the temporary files, which no folder shows.
func removedFilesSize(pid int) (size float64) {
	descriptors, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, descriptor := range descriptors {
		target, _ := os.Readlink(descriptor)
		if info, err := os.Stat(descriptor); err == nil && strings.HasSuffix(target, " (deleted)") {
			size += float64(info.Size())
		}
	}
	return size
}

func printFigures(small, large figures) {
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer out.Flush()
	fmt.Fprintln(out, "\tbaseline\tlarge\tratio\ttarget at the scale 1")
	row := func(name, target string, of func(figures) float64) {
		fmt.Fprintf(out, "%s\t%.4g\t%.4g\t%.3g\t%s\n", name, of(small), of(large), of(large)/of(small), target)
	}
	perLink := func(f figures, amount float64) float64 { return amount / float64(f.Links) }
	row("pages, millions", "", func(f figures) float64 { return float64(f.Pages) / 1e6 })
	row("links, millions", "", func(f figures) float64 { return float64(f.Links) / 1e6 })
	row("dump, GB", "", func(f figures) float64 { return f.dumpSize / 1e9 })
	row("gzip -dc, s", "", func(f figures) float64 { return f.unpacking })
	row("import, s", "", func(f figures) float64 { return f.importTime })
	row("import / gzip -dc", "1.5", func(f figures) float64 { return f.importTime / f.unpacking })
	row("import's CPU per link, ns", "ratio 1.25", func(f figures) float64 { return perLink(f, f.importCPU) * 1e9 })
	row("memory, settled, GB", "3", func(f figures) float64 { return f.settledMemory / 1e9 })
	row("memory, peak in the import, GB", "4.5", func(f figures) float64 { return f.importMemory / 1e9 })
	row("memory, peak with the most searches, GB", "4.5", func(f figures) float64 { return f.searchMemory / 1e9 })
	row("memory, settled with edits, GB", "3", func(f figures) float64 { return f.edits.settledMemory / 1e9 })
	row("memory, peak while compacting, GB", "4.5", func(f figures) float64 { return f.edits.peakMemory / 1e9 })
	row("disk, graph, GB", "", func(f figures) float64 { return f.graphDisk / 1e9 })
	row("disk, index, GB", "", func(f figures) float64 { return f.indexDisk / 1e9 })
	row("disk, peak in the import, GB", "", func(f figures) float64 { return f.importDisk / 1e9 })
	row("disk, peak while compacting, GB", "", func(f figures) float64 { return f.edits.peakDisk / 1e9 })
	row("restart until the first answer, s", "10", func(f figures) float64 { return f.restart })
	row("the same with the longest logs, s", "10", func(f figures) float64 { return f.edits.restart })
	row("large intersection, ms", "baseline 1000", func(f figures) float64 { return f.intersection * 1e3 })
	row("large intersection per link, ns", "ratio 2", func(f figures) float64 { return perLink(f, f.intersection) * 1e9 })
	row("tree of 10,000 pages, ms", "ratio 2", func(f figures) float64 { return f.smallTree * 1e3 })
	row("99% of edits are searchable after, s", "3", func(f figures) float64 { return f.edits.calm.freshness })
	row("the same while compacting, s", "3", func(f figures) float64 { return f.edits.compacting.freshness })
	row("slowest small search, ms", "", func(f figures) float64 { return f.edits.calm.slowestSearch * 1e3 })
	row("the same while compacting, ms", "100 more", func(f figures) float64 { return f.edits.compacting.slowestSearch * 1e3 })
	row("compacting takes, s", "", func(f figures) float64 { return f.edits.compacting.length })
}
