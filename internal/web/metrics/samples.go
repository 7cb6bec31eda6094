package metrics

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/state/status"
)

const (
	// SampleInterval is how often a [SampleBuffer] should be given the statuses.
	SampleInterval = 2 * time.Second
	// samplesKept covers a quarter of an hour.
	samplesKept = 450
)

// Sample is a wiki's lag at one moment, and its throughput since the sample before.
type Sample struct {
	At               time.Time `json:"at"`
	LagSeconds       *float32  `json:"lag_seconds"`
	ChangesPerSecond float32   `json:"changes_per_second"`
	// ArcsPerSecond counts those added, removed or imported.
	ArcsPerSecond float32 `json:"arcs_per_second"`
}

// SampleBuffer keeps the latest samples of each wiki, in memory. It is safe for concurrent use;
// the zero value is ready.
type SampleBuffer struct {
	mu    sync.Mutex
	times []time.Time
	wikis map[string]*wikiSamples
}

// wikiSamples has a point for each of the latest times.
type wikiSamples struct {
	points []point
	// changes and arcs are the wiki's counts at the latest point.
	changes, arcs int64
}

// point is a Sample in 12 bytes. An unknown lag is NaN.
type point struct{ lag, changes, arcs float32 }

// Add takes a sample of each wiki, and forgets the wikis that are gone.
func (t *SampleBuffer) Add(statuses []status.Wiki, now time.Time) {
	t.mu.Lock()
	defer t.mu.Unlock()
	wikis := make(map[string]*wikiSamples, len(statuses))
	for _, current := range statuses {
		samples, known := t.wikis[current.Wiki]
		var elapsed time.Duration
		if known {
			elapsed = now.Sub(t.times[len(t.times)-1])
		} else {
			samples = &wikiSamples{}
		}
		samples.add(current, elapsed)
		wikis[current.Wiki] = samples
	}
	t.times = appendLatest(t.times, now)
	t.wikis = wikis
}

// add appends a point, given the time since the one before.
func (w *wikiSamples) add(current status.Wiki, elapsed time.Duration) {
	arcs := current.ArcsChanged
	if current.Import != nil {
		arcs += current.Import.Arcs
	}
	latest := point{lag: float32(math.NaN())}
	if current.LagSeconds != nil {
		latest.lag = float32(*current.LagSeconds)
	}
	if seconds := float32(elapsed.Seconds()); seconds > 0 {
		// An import starts the counts anew, so they may have fallen.
		latest.changes = float32(max(current.Changes-w.changes, 0)) / seconds
		latest.arcs = float32(max(arcs-w.arcs, 0)) / seconds
	}
	w.points = appendLatest(w.points, latest)
	w.changes = current.Changes
	w.arcs = arcs
}

// appendLatest appends an item, and drops the oldest if the list is full.
func appendLatest[T any](list []T, item T) []T {
	if len(list) == samplesKept {
		list = slices.Delete(list, 0, 1)
	}
	return append(list, item)
}

// Samples returns a wiki's samples, oldest first.
func (t *SampleBuffer) Samples(wiki string) []Sample {
	t.mu.Lock()
	defer t.mu.Unlock()
	samples := []Sample{}
	kept, known := t.wikis[wiki]
	if !known {
		return samples
	}
	times := t.times[len(t.times)-len(kept.points):]
	for i, p := range kept.points {
		sample := Sample{At: times[i].UTC(), ChangesPerSecond: p.changes, ArcsPerSecond: p.arcs}
		if !math.IsNaN(float64(p.lag)) {
			sample.LagSeconds = &p.lag
		}
		samples = append(samples, sample)
	}
	return samples
}
