package metrics

import (
	"math"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/state/status"
)

const (
	// SampleInterval is how often a [Trail] should be given the statuses.
	SampleInterval = 2 * time.Second
	// trailLength makes a quarter of an hour.
	trailLength = 450
)

// Sample is a wiki's lag at one moment, and its throughput since the sample before.
type Sample struct {
	At               time.Time `json:"at"`
	LagSeconds       *float32  `json:"lag_seconds"`
	ChangesPerSecond float32   `json:"changes_per_second"`
	// ArcsPerSecond counts those added, removed or imported.
	ArcsPerSecond float32 `json:"arcs_per_second"`
}

// Trail keeps the latest samples of each wiki, in memory. It is safe for concurrent use; the zero value is ready.
type Trail struct {
	mu    sync.Mutex
	times []time.Time
	wikis map[string]*wikiTrail
}

// wikiTrail has a point for each of the latest times.
type wikiTrail struct {
	points        []point
	changes, arcs int64
}

// point is a Sample in 12 bytes. An unknown lag is NaN.
type point struct{ lag, changes, arcs float32 }

// Add takes a sample of each wiki, and forgets the wikis that are gone.
func (t *Trail) Add(statuses []status.Wiki, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	wikis := make(map[string]*wikiTrail, len(statuses))
	for _, s := range statuses {
		p, arcs := point{lag: float32(math.NaN())}, s.ArcsChanged
		if s.LagSeconds != nil {
			p.lag = float32(*s.LagSeconds)
		}
		if s.Import != nil {
			arcs += s.Import.Arcs
		}
		w := t.wikis[s.Wiki]
		if w == nil {
			w = &wikiTrail{}
		} else if seconds := float32(now.Sub(t.times[len(t.times)-1]).Seconds()); seconds > 0 {
			// An import starts the counts anew.
			p.changes, p.arcs = float32(max(s.Changes-w.changes, 0))/seconds, float32(max(arcs-w.arcs, 0))/seconds
		}
		w.points, w.changes, w.arcs = appendLatest(w.points, p), s.Changes, arcs
		wikis[s.Wiki] = w
	}
	t.times, t.wikis = appendLatest(t.times, now), wikis
}

func appendLatest[T any](list []T, item T) []T {
	if len(list) == trailLength {
		list = list[:copy(list, list[1:])]
	}
	return append(list, item)
}

// Samples returns a wiki's samples, oldest first.
func (t *Trail) Samples(wiki string) []Sample {
	t.mu.Lock()
	defer t.mu.Unlock()
	samples := []Sample{}
	if w := t.wikis[wiki]; w != nil {
		for i, p := range w.points {
			sample := Sample{At: t.times[len(t.times)-len(w.points)+i].UTC(), ChangesPerSecond: p.changes, ArcsPerSecond: p.arcs}
			if !math.IsNaN(float64(p.lag)) {
				sample.LagSeconds = &p.lag
			}
			samples = append(samples, sample)
		}
	}
	return samples
}
