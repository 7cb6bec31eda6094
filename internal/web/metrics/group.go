package metrics

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// Group describes the metrics of one kind of actor, whose status is an S.
type Group[S any] struct {
	// Name begins each metric's name: wikisync_NAME_….
	Name string
	// Labels tell the actors apart, and LabelsOf gives their values.
	Labels   []string
	LabelsOf func(S) []string
	Metrics  []Metric[S]
}

// Metric is a counter if its name ends in _total, and otherwise a gauge.
type Metric[S any] struct {
	Name, Help string
	// Labels are those beside the actor's.
	Labels []string
	// Read reports any number of values, each with its labels.
	Read func(status S, report Report)
}

// Report takes a value of a metric.
type Report func(value float64, labels ...string)

// Single is the metric that has one value for each actor.
func Single[S any](name, help string, read func(S) float64) Metric[S] {
	return Metric[S]{Name: name, Help: help, Read: func(status S, report Report) { report(read(status)) }}
}

// Register adds the metrics of a kind of actor. Each scrape calls list once.
func Register[S any](r *Registry, group Group[S], list func() []S) {
	c := collector[S]{Group: group, list: list}
	for _, metric := range group.Metrics {
		name := prometheus.BuildFQName(prefix, group.Name, metric.Name)
		labels := slices.Concat(group.Labels, metric.Labels)
		c.descriptions = append(c.descriptions, prometheus.NewDesc(name, metric.Help, labels, nil))
	}
	r.registry.MustRegister(c)
}

type collector[S any] struct {
	Group[S]
	list         func() []S
	descriptions []*prometheus.Desc
}

func (c collector[S]) Describe(out chan<- *prometheus.Desc) {
	for _, description := range c.descriptions {
		out <- description
	}
}

func (c collector[S]) Collect(out chan<- prometheus.Metric) {
	for _, status := range c.list() {
		actor := c.LabelsOf(status)
		for i, label := range actor {
			actor[i] = strings.ToValidUTF8(label, "\uFFFD")
		}
		for i, metric := range c.Metrics {
			valueType := prometheus.GaugeValue
			if strings.HasSuffix(metric.Name, "_total") {
				valueType = prometheus.CounterValue
			}
			metric.Read(status, func(value float64, labels ...string) {
				allLabels := slices.Concat(actor, labels)
				out <- prometheus.MustNewConstMetric(c.descriptions[i], valueType, value, allLabels...)
			})
		}
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
