// Package metrics measures the daemon: for Prometheus, and as recent samples for the web page's plots.
// It reads the actors' statuses when asked, so they need not know of it.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const prefix = "wikisync"

// Registry holds one daemon's metrics. It is safe for concurrent use.
type Registry struct {
	registry *prometheus.Registry
	queries  *prometheus.HistogramVec
}

// NewRegistry returns the metrics of the process and of the queries. [Register] adds those of actors.
func NewRegistry() *Registry {
	queries := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Namespace: prefix,
		Name:      "query_duration_seconds",
		Help:      "Time taken by queries, waiting included.",
		Buckets:   []float64{.001, .003, .01, .03, .1, .3, 1, 3, 10, 30},
	}, []string{"question", "outcome"})
	// A series that starts at zero makes the first query show as an increase.
	queries.WithLabelValues("pages", "ok")

	registry := prometheus.NewRegistry()
	registry.MustRegister(queries)
	registry.MustRegister(collectors.NewGoCollector())
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return &Registry{registry: registry, queries: queries}
}

// ObserveQuery counts a query.
func (r *Registry) ObserveQuery(question, outcome string, took time.Duration) {
	r.queries.WithLabelValues(question, outcome).Observe(took.Seconds())
}

// Handler serves the metrics in Prometheus's text format.
func (r *Registry) Handler() http.Handler {
	return promhttp.HandlerFor(r.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}
