// Package metrics measures the daemon: for Prometheus, and as a short trail for the web page's plots.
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

// NewRegistry returns the metrics of the process and of the queries. [Watch] adds those of actors.
func NewRegistry() *Registry {
	r := &Registry{prometheus.NewRegistry(), prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Namespace: prefix, Name: "query_duration_seconds", Help: "Time taken by queries, waiting included.",
		Buckets: []float64{.001, .003, .01, .03, .1, .3, 1, 3, 10, 30},
	}, []string{"question", "outcome"})}
	r.registry.MustRegister(r.queries, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	r.queries.WithLabelValues("pages", "ok") // so that the first query shows as an increase
	return r
}

// ObserveQuery counts a query.
func (r *Registry) ObserveQuery(question, outcome string, took time.Duration) {
	r.queries.WithLabelValues(question, outcome).Observe(took.Seconds())
}

// Handler serves the metrics in Prometheus's text format.
func (r *Registry) Handler() http.Handler {
	return promhttp.HandlerFor(r.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}
