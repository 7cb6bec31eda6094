package api

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/wikisync/wikisync/internal/deps"
)

const metricPrefix = "wikisync_deps_"

type metrics struct {
	registry *prometheus.Registry
	updates  *prometheus.CounterVec
	popped   prometheus.Counter
	requests *prometheus.HistogramVec
}

func newMetrics(engine *deps.Engine, statements func() int64) *metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collectors.NewGoCollector(),
		statsCollector{engine: engine},
	)
	factory := promauto.With(registry)
	counter := func(name, help string, read func() int64) {
		factory.NewCounterFunc(counterOpts(name, help), func() float64 { return float64(read()) })
	}
	counter("marked_total", "Resources that this process marked dirty.", engine.Activity.Marked.Load)
	counter("leases_expired_total", "Leases that this process found to have run out.", engine.Activity.Expired.Load)
	counter("cycles_broken_total", "Cycles that this process broke.", engine.Activity.CyclesBroken.Load)
	if statements != nil {
		counter("sql_statements_total", "SQL statements that this process sent.", statements)
	}
	requestOpts := prometheus.HistogramOpts{
		Name: metricPrefix + "request_seconds",
		Help: "Time to answer, a pop's wait included.",
	}
	return &metrics{
		registry: registry,
		updates:  factory.NewCounterVec(counterOpts("updates_total", "Updates, by outcome."), []string{"status"}),
		popped:   factory.NewCounter(counterOpts("popped_total", "Leases given.")),
		requests: factory.NewHistogramVec(requestOpts, []string{"route"}),
	}
}

func counterOpts(name, help string) prometheus.CounterOpts {
	return prometheus.CounterOpts{Name: metricPrefix + name, Help: help}
}

func (m *metrics) handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}

func (m *metrics) timed(path string, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		timer := prometheus.NewTimer(m.requests.WithLabelValues(path))
		defer timer.ObserveDuration()
		next.ServeHTTP(w, r)
	})
}

func (m *metrics) countUpdates(results []deps.Result) {
	counts := map[deps.Status]float64{}
	for i := range results {
		counts[results[i].Status]++
	}
	for status, n := range counts {
		m.updates.WithLabelValues(string(status)).Add(n)
	}
}

// statsCollector reads the store's totals at each scrape.
type statsCollector struct{ engine *deps.Engine }

func (statsCollector) Describe(chan<- *prometheus.Desc) {}

func (c statsCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(name, help string, value int64) {
		description := prometheus.NewDesc(metricPrefix+name, help, nil, nil)
		out <- prometheus.MustNewConstMetric(description, prometheus.GaugeValue, float64(value))
	}
	stats, err := c.engine.Stats(context.Background())
	gauge("shards_away", "Shards that cannot be read.", int64(len(stats.ShardsAway)))
	if err != nil {
		return
	}
	gauge("resources", "Resources known.", stats.Resources)
	gauge("dependencies", "Dependencies of all resources.", stats.Dependencies)
	gauge("dirty", "Resources marked dirty, be they ready, leased, delayed or parked.", stats.Dirty)
	gauge("leased", "Resources under a lease.", stats.Leased)
	gauge("parked", "Resources that failed too often.", stats.Parked)
	gauge("pending", "Updates whose effects are not complete.", stats.Pending)
	var age time.Duration
	if !stats.Oldest.IsZero() {
		age = time.Since(stats.Oldest)
	}
	gauge("oldest_age_seconds", "Age of the resource that would be popped next.", int64(age.Seconds()))
}
