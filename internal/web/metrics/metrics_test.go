package metrics

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state/status"
)

func TestScrape(t *testing.T) {
	r := NewRegistry()
	Register(r, Wikis, func() []status.Wiki {
		return []status.Wiki{{Wiki: "a\"\xff"}, {Wiki: "b", State: fsm.Synced, LagSeconds: new(1.5), Restarts: 2, Audit: status.Sweep{TotalRepaired: 7}}}
	})
	Register(r, Actors, func() []status.Actor {
		return []status.Actor{{Kind: "client", Name: "b", Pending: 3, Condition: &fsm.Condition{Reason: "paused"}}, {Kind: "subscriber", Name: "b"}}
	})
	r.ObserveQuery("path", "busy", 2*time.Second)
	response := httptest.NewRecorder()
	r.Handler().ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/", nil))
	for _, line := range []string{
		`wikisync_wiki_state{state="Unknown",wiki="a\"�"} 1`,
		`wikisync_wiki_state{state="Unknown",wiki="b"} 0`,
		`wikisync_wiki_lag_seconds{wiki="b"} 1.5`,
		`# TYPE wikisync_wiki_restarts_total counter`,
		`wikisync_wiki_restarts_total{wiki="b"} 2`,
		`wikisync_wiki_repaired_arcs_total{by="audit",wiki="b"} 7`,
		`wikisync_actor_pending_changes{kind="client",name="b"} 3`,
		`wikisync_actor_condition{kind="client",name="b",reason="paused"} 1`,
		`wikisync_actor_healthy{kind="subscriber",name="b"} 1`,
		`wikisync_query_duration_seconds_sum{outcome="busy",question="path"} 2`,
	} {
		assert.Contains(t, response.Body.String(), line+"\n")
	}
	assert.NotContains(t, response.Body.String(), `wikisync_wiki_lag_seconds{wiki="a`)
}

func TestTrailGivesRatesAndForgets(t *testing.T) {
	var samples SampleBuffer
	at := func(n int) time.Time { return time.Unix(int64(2*n), 0).UTC() }
	for n := range samplesKept + 10 {
		samples.Add([]status.Wiki{{Wiki: "old", Changes: int64(10 * n), ArcsChanged: int64(30 * n), LagSeconds: new(0.5)}, {Wiki: "gone"}}, at(n))
	}
	samples.Add([]status.Wiki{{Wiki: "old"}, {Wiki: "new", Changes: 99}}, at(500))
	old := samples.Samples("old")
	require.Len(t, old, samplesKept)
	assert.Equal(t, Sample{at(11), new(float32(0.5)), 5, 15}, old[0])
	assert.Equal(t, Sample{At: at(500)}, old[samplesKept-1], "counts that start anew")
	assert.Equal(t, []Sample{{At: at(500)}}, samples.Samples("new"))
	assert.Empty(t, samples.Samples("gone"))
}
