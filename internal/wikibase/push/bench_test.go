package push

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

var (
	benchRate    = flag.Int("rate", 1000, "the changes a second in the benchmark")
	benchSeconds = flag.Int("seconds", 10, "how long they go on")
)

const benchSubscribers, benchItems, benchTick = 100, 500, 10 * time.Millisecond

// storeEdits saves the revisions of n edits, which set labels and sitelinks and add statements, and returns their rows.
func (s *station) storeEdits(n int) (edits []wikibasetest.Edit) {
	random, items, latest := rand.New(rand.NewPCG(1, 1)), make([]pushtest.Item, benchItems), make([]uint64, benchItems)
	var texts []any
	for revision := 1; revision <= benchItems+n; revision++ {
		i, word := revision-1, fmt.Sprint("Wörtchen ", random.Uint32())
		if revision <= benchItems {
			items[i] = pushtest.NewItem(fmt.Sprint("Q", revision), 12)
		} else {
			i = random.IntN(benchItems)
			e := wikibasetest.Edit{Entity: fmt.Sprint("Q", i+1), Revision: uint64(revision), Parent: latest[i], Comment: "/* wbsetlabel-set:1|de */ " + word}
			switch random.IntN(5) {
			case 0:
				pushtest.Statement("P2", word)(items[i])
				e.Diff.Statements = []string{"P2"}
			case 1:
				pushtest.SiteLink("frwiki", word)(items[i])
				e.Diff.SiteLinks = map[string]change.SiteLink{"frwiki": {New: word}}
			default:
				pushtest.Label("l1", word)(items[i])
				e.Diff.Labels = []string{"l1"}
			}
			edits = append(edits, e)
		}
		latest[i], texts = uint64(revision), append(texts, revision, items[i].Text())
	}
	for some := range slices.Chunk(texts, 1000) {
		s.repo.Exec("INSERT INTO {text} VALUES "+strings.Repeat(",(?,?,'utf-8')", len(some)/2)[1:], some...)
	}
	s.repo.Exec(`INSERT INTO {revision} (rev_id, rev_page) SELECT old_id, 0 FROM {text}; INSERT INTO {slots} SELECT old_id, 1, old_id, old_id FROM {text};
		INSERT INTO {content} SELECT old_id, CONCAT('tt:', old_id) FROM {text}`)
	return edits
}

// BenchmarkSubscribers adds changes at a steady rate, for 100 subscribers that take and discard
// them over loopback. The lag is that of the slowest, from the commit to the saved position.
func BenchmarkSubscribers(b *testing.B) {
	bytesPerChange, buffers := map[string]float64{}, sync.Pool{New: func() any { return new([128 << 10]byte) }}
	for _, mode := range []string{"full", "delta", "purge"} {
		b.Run(mode, func(b *testing.B) {
			s := newStation(b)
			edits := s.storeEdits(*benchRate * *benchSeconds)
			sink := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				buffer := buffers.Get().(*[128 << 10]byte)
				defer buffers.Put(buffer)
				for err := error(nil); err == nil; {
					_, err = r.Body.Read(buffer[:])
				}
			}))
			defer sink.Close()
			var sections []string
			for i := range benchSubscribers {
				sections = append(sections, (&peer{url: sink.URL}).section(fmt.Sprint("s", i), "mode = "+mode))
			}
			s.start(sections...)
			b.ResetTimer()
			var committed []time.Time
			var lags []time.Duration
			began, slowest := time.Now(), uint64(0)
			for ticks := time.Tick(benchTick); slowest < uint64(len(edits)); <-ticks {
				require.Less(b, time.Since(began), 10*time.Duration(*benchSeconds)*time.Second, "the subscribers do not keep up")
				if due := min(int(time.Since(began).Seconds()*float64(*benchRate)), len(edits)); due > len(committed) {
					s.repo.Add(edits[len(committed):due]...)
					committed = append(committed, slices.Repeat([]time.Time{time.Now()}, due-len(committed))...)
				}
				slowest = uint64(len(edits))
				for _, sub := range s.sender().list() {
					slowest = min(slowest, sub.record().Progress.Position.Seen)
				}
				for uint64(len(lags)) < slowest {
					lags = append(lags, time.Since(committed[len(lags)]))
				}
			}
			b.StopTimer()
			var sent Totals
			for _, status := range s.sender().Statuses() {
				sent = Totals{sent.Pushes + status.Sent.Pushes, sent.Changes + status.Sent.Changes, sent.Bytes + status.Sent.Bytes}
			}
			require.EqualValues(b, benchSubscribers*len(edits), sent.Changes)
			slices.Sort(lags)
			bytesPerChange[mode] = float64(sent.Bytes) / float64(sent.Changes)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(len(edits))/committed[len(edits)-1].Sub(began).Seconds(), "changes/s")
			b.ReportMetric(lags[len(lags)/2].Seconds(), "median-lag-s")
			b.ReportMetric(lags[len(lags)-1].Seconds(), "worst-lag-s")
			b.ReportMetric(float64(s.sender().events.built.Load())/float64(len(edits)), "builds/change")
			b.ReportMetric(float64(sent.Pushes)/float64(s.sender().bodies.built.Load()), "pushes/body")
			b.ReportMetric(bytesPerChange[mode], "bytes/change")
			if full := bytesPerChange["full"]; full > 0 {
				b.ReportMetric(bytesPerChange[mode]/full, "of-full")
			}
		})
	}
}
