package receive

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

const benchItems, benchChanges, benchBatch = 2000, 10000, 500

// benchEvents returns an event that adds each item, and then edits that set labels and sitelinks and add statements.
func benchEvents(b *testing.B, mode string) (events []wire.Event) {
	random, items, latest := rand.New(rand.NewPCG(1, 1)), make([]pushtest.Item, benchItems), make([]entity.Version, benchItems)
	for n := range benchItems + benchChanges {
		i, word := n, fmt.Sprint("Wörtchen ", random.Uint32())
		if n >= benchItems {
			i = random.IntN(benchItems)
		}
		event := wire.Event{
			ID: uint64(n + 1), Entity: fmt.Sprint("Q", i+1), Type: "item", Action: change.Update, Time: time.Now().UTC(),
			Revision: uint64(n + 1), Parent: latest[i].Revision, User: fmt.Sprint("User ", random.IntN(200)), UserID: 7, Comment: "/* wbsetlabel-set:1|de */ " + word,
		}
		switch dice := random.IntN(5); {
		case n < benchItems:
			items[i] = pushtest.NewItem(event.Entity, 12)
			pushtest.SiteLink("enwiki", fmt.Sprint("Page ", i+1))(items[i])
		case dice == 0:
			pushtest.Statement("P2", word)(items[i])
			event.Changed.Statements = []string{"P2"}
		case dice == 1:
			event.Changed.SiteLinks = map[string]wire.SiteLink{"frwiki": {Old: latest[i].SiteLink("frwiki"), New: word}}
			pushtest.SiteLink("frwiki", word)(items[i])
		default:
			pushtest.Label("l1", word)(items[i])
			event.Changed.Labels = []string{"l1"}
		}
		version, err := entity.Parse(event.Entity, event.Revision, []byte(items[i].Text()))
		require.NoError(b, err)
		event.State = &version.State
		if mode == "delta" {
			event.State = new(version.Since(latest[i]))
		}
		latest[i], events = version, append(events, event)
	}
	return events
}

// BenchmarkReceiver has a receiver take signed pushes of 500 changes to items of about 4 KB. Each
// change affects one page, so it writes the cache, jobs and a recent change, or a language link.
func BenchmarkReceiver(b *testing.B) {
	for _, mode := range []string{"full", "delta"} {
		b.Run(mode, func(b *testing.B) {
			r := newBench(b, "")
			r.en.Exec(`INSERT INTO {page} (page_id, page_namespace, page_title, page_latest, page_len)
				SELECT seq, 0, CONCAT('Page_', seq), 1, 10 FROM ` + testenv.Sequence(benchItems))
			events := benchEvents(b, mode)
			r.push(events[:benchItems]...)
			for _, aspect := range []string{"S", "L.l1", "C.P2"} {
				r.en.Exec("INSERT INTO {wbc_entity_usage} SELECT NULL, CONCAT('Q', page_id), ?, page_id FROM {page}", aspect)
			}
			var bodies [][]byte
			for batch := range slices.Chunk(events[benchItems:], benchBatch) {
				bodies = append(bodies, wire.Marshal(wire.Push{Version: wire.Version, Changes: batch}))
			}
			b.ResetTimer()
			for _, body := range bodies {
				r.sequence++
				code, answer := r.post(wire.Sign([]string{"key"}, time.Now(), r.sequence, body), bytes.NewReader(body))
				require.Equal(b, http.StatusOK, code, answer.Error)
			}
			b.StopTimer()
			require.Empty(b, r.takeFetched())
			require.Equal(b, benchChanges, r.en.Number("SELECT COUNT(*) FROM {recentchanges}"))
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(benchChanges/b.Elapsed().Seconds(), "changes/s")
		})
	}
}
