package dispatch

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
)

// phpChangesPerCPUSecond is Wikibase 1.39 on BenchmarkApply's workload; see docs/performance.rst.
const phpChangesPerCPUSecond = 38

// benchFarm has the default settings, and a server of its own.
func benchFarm(b *testing.B, keys ...string) *farm {
	server := testenv.StartMariaDB(b, "--skip-log-bin", "--innodb-buffer-pool-size=512M", "--innodb-log-file-size=256M")
	f := newFarmOn(b, server, keys...)
	delete(f.keys, "dispatch_interval")
	return f
}

// cpu is the time that this process and the database have used.
type cpu struct{ own, database time.Duration }

func (c cpu) since(before cpu) cpu { return cpu{c.own - before.own, c.database - before.database} }
func (c cpu) seconds() float64     { return (c.own + c.database).Seconds() }

func (f *farm) cpu() cpu {
	pid, err := os.ReadFile(f.repo.Lines("SELECT @@pid_file")[0])
	require.NoError(f.t, err)
	stat, err := os.ReadFile(filepath.Join("/proc", strings.TrimSpace(string(pid)), "stat"))
	require.NoError(f.t, err)
	var used cpu
	for _, field := range strings.Fields(string(stat))[13:15] {
		ticks, _ := strconv.Atoi(field)
		used.database += time.Duration(ticks) * 10 * time.Millisecond
	}
	var usage syscall.Rusage
	require.NoError(f.t, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	used.own = time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
	return used
}

func (f *farm) subscribe(site string, items int, condition string) {
	f.repo.Exec(fmt.Sprintf("INSERT INTO {wb_changes_subscription} (cs_entity_id, cs_subscriber_id) SELECT CONCAT('Q', seq), ? FROM %s.seq_1_to_%d WHERE %s",
		f.repo.Database, items, condition), site)
}

// BenchmarkApply edits the label of each of 4,000 items five times. Each item has three pages on one
// client, and a second client subscribes too. The jobs are taken away between rounds, so none is saved as a duplicate.
func BenchmarkApply(b *testing.B) {
	const items, rounds = 4000, 5
	f := benchFarm(b, "mode=apply")
	c := f.client("measured")
	f.client("second")
	f.subscribe("measured", items, "1")
	f.subscribe("second", items, "1")
	c.Exec(fmt.Sprintf("INSERT INTO {page} (page_id, page_namespace, page_title, page_latest, page_len) SELECT seq, 0, CONCAT('Page_', MD5(seq)), seq, 1 FROM %s.seq_1_to_%d", c.Database, 3*items))
	c.Exec("INSERT INTO {wbc_entity_usage} (eu_entity_id, eu_aspect, eu_page_id) SELECT CONCAT('Q', 1 + page_id % ?), 'L.en', page_id FROM {page}", items)
	var used cpu
	revision := uint64(0)
	for b.Loop() {
		for range rounds {
			edits := make([]edit, items)
			for i := range edits {
				revision++
				edits[i] = label(fmt.Sprint("Q", i+1))
				edits[i].Revision, edits[i].Parent, edits[i].Comment = items+revision, revision, fmt.Sprint("/* wbsetlabel-set:1|en */ label ", revision)
			}
			f.repo.Add(edits...)
			before := f.cpu()
			f.once()
			round := f.cpu().since(before)
			used = cpu{used.own + round.own, used.database + round.database}
			require.Equal(b, 4*items, c.Number("SELECT COUNT(*) FROM {job}"))
			c.Exec("TRUNCATE {job}")
		}
	}
	require.EqualValues(b, 3*revision, c.Number("SELECT COUNT(*) FROM {recentchanges}"))
	rate := float64(revision) / used.seconds()
	b.ReportMetric(rate, "changes/cpu-s")
	b.ReportMetric(rate/phpChangesPerCPUSecond, "x-php")
	b.ReportMetric(100*used.database.Seconds()/used.seconds(), "%database")
}

// BenchmarkNotify writes 1,000 changes a second for 15 seconds, with one client and then with 300.
// Each client subscribes to one item in 30. Lag is from a change's insertion until every position has passed it.
func BenchmarkNotify(b *testing.B) {
	for b.Loop() {
		one, many := notifyUnderLoad(b, 1), notifyUnderLoad(b, 300)
		b.ReportMetric(many.seconds()/one.seconds(), "x-cpu-of-one")
	}
}

func notifyUnderLoad(b *testing.B, count int) cpu {
	const items, share, perTick, tick, ticks = 3000, 30, 100, 100 * time.Millisecond, 150
	f := benchFarm(b)
	var clients []wikibasetest.Client
	for i := range count {
		clients = append(clients, f.queue(fmt.Sprint("c", i)))
		f.subscribe(clients[i].Name, items, fmt.Sprintf("seq %% %d = %d", share, i%share))
	}
	// load returns the CPU used and, if it waits for the clients, their worst lag.
	load := func(waits bool) (_ cpu, worst time.Duration) {
		before, began := f.cpu(), time.Now()
		var written []time.Time
		for served := 0; len(written) < ticks || waits && served < ticks; {
			if len(written) < ticks {
				edits := make([]edit, perTick)
				for i := range edits {
					edits[i] = label(fmt.Sprint("Q", 1+(len(written)*perTick+i)%items))
				}
				written = append(written, time.Now())
				f.repo.Add(edits...)
			}
			if served = f.repo.Number("SELECT MIN(chd_seen) FROM {wb_changes_dispatch}") / perTick; served < len(written) {
				worst = max(worst, time.Since(written[served])+tick) // it may last until the next look
			}
			time.Sleep(max(time.Until(began.Add(time.Duration(len(written))*tick)), tick/10))
			require.Less(b, time.Since(began), time.Minute)
		}
		require.Less(b, written[ticks-1].Sub(began), ticks*tick+time.Second, "the load was too slow")
		return f.cpu().since(before), worst
	}
	f.once()
	ofLoad, _ := load(false)
	f.repo.Exec("TRUNCATE {wb_changes}")

	d := f.start()
	f.repo.Exec("SET GLOBAL userstat = 1")
	used, worst := load(true)
	d.Close()
	used = used.since(ofLoad)
	rowsRead := f.repo.Number("SELECT ROWS_READ FROM information_schema.TABLE_STATISTICS WHERE TABLE_NAME = 'wb_changes'")
	for _, c := range clients {
		require.Len(b, c.Notified(), ticks*perTick/share)
	}
	b.ReportMetric(worst.Seconds(), fmt.Sprintf("worst-lag-s/%d", count))
	b.ReportMetric(used.seconds(), fmt.Sprintf("cpu-s/%d", count))
	b.ReportMetric(float64(rowsRead)/(ticks*perTick), fmt.Sprintf("reads-per-change/%d", count))
	return used
}

// BenchmarkMillionPages applies one change to an entity that a million pages use.
func BenchmarkMillionPages(b *testing.B) {
	const pages = 1_000_000
	f := benchFarm(b, "mode=apply")
	c := f.client("c")
	useByMany(c, pages)
	f.repo.Subscribe("c", "Q1")
	for b.Loop() {
		c.Exec("TRUNCATE {job}")
		id, w := f.repo.Add(label("Q1")), workerOf(f.instance(), "c")
		var memory runtime.MemStats
		var peak uint64
		for began := time.Now(); w.cursor.Seen < id; {
			_, err := w.pass(b.Context())
			require.NoError(b, err)
			runtime.ReadMemStats(&memory)
			peak = max(peak, memory.HeapInuse)
			b.ReportMetric(pages/time.Since(began).Seconds(), "pages/s")
		}
		b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MB")
		require.Equal(b, pages, c.Number("SELECT COUNT(*) FROM {job} WHERE job_cmd = 'refreshLinks'"))
	}
}
