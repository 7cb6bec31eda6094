package metrics

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// Kind describes the metrics of one kind of actor, whose status is an S.
type Kind[S any] struct {
	// Name begins each metric's name: wikisync_NAME_….
	Name string
	// Labels tell the actors apart, and LabelsOf gives their values.
	Labels   []string
	LabelsOf func(S) []string
	Figures  []Figure[S]
}

// Figure is one metric. It is a counter if its name ends in _total, and otherwise a gauge.
type Figure[S any] struct {
	Name, Help string
	// Labels are those beside the actor's.
	Labels []string
	// Read reports any number of values, each with its labels.
	Read func(status S, report Report)
}

// Report takes a value of a figure.
type Report func(value float64, labels ...string)

// Plain is the figure that has one value for each actor.
func Plain[S any](name, help string, read func(S) float64) Figure[S] {
	return Figure[S]{Name: name, Help: help, Read: func(status S, report Report) { report(read(status)) }}
}

// Watch adds the metrics of a kind of actor. Each scrape calls list once.
func Watch[S any](r *Registry, kind Kind[S], list func() []S) {
	c := collector[S]{Kind: kind, list: list}
	for _, figure := range kind.Figures {
		name := prometheus.BuildFQName(prefix, kind.Name, figure.Name)
		labels := slices.Concat(kind.Labels, figure.Labels)
		c.descriptions = append(c.descriptions, prometheus.NewDesc(name, figure.Help, labels, nil))
	}
	r.registry.MustRegister(c)
}

type collector[S any] struct {
	Kind[S]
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
		for i, figure := range c.Figures {
			valueType := prometheus.GaugeValue
			if strings.HasSuffix(figure.Name, "_total") {
				valueType = prometheus.CounterValue
			}
			figure.Read(status, func(value float64, labels ...string) {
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
