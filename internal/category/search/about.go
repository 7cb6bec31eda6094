package search

import (
	"fmt"
	"time"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Page is a page in an answer. Its title has no prefix, and underscores for spaces.
// The id is 0 for a category that has no page.
type Page struct {
	ID        uint32 `json:"id"`
	Namespace int    `json:"namespace"`
	Title     string `json:"title"`
}

func pageOf(p wiki.Page) Page {
	return Page{ID: p.ID, Namespace: p.Title.Namespace, Title: p.Title.Text}
}

func (p Page) title() wiki.Title { return wiki.Title{Namespace: p.Namespace, Text: p.Title} }

// String gives the title with its prefix, in a form that a question can name.
func (p Page) String() string { return p.title().String() }

// About is what every answer says of itself.
type About struct {
	// Partial says that the answer may not be right as a whole. Warnings then say why.
	Partial          bool      `json:"partial"`
	Warnings         []string  `json:"warnings"`
	Freshness        Freshness `json:"freshness"`
	TookMilliseconds float64   `json:"took_ms"`
}

func (a *About) warn(format string, args ...any) {
	a.Warnings = append(a.Warnings, fmt.Sprintf(format, args...))
}

func (a *About) markPartial(format string, args ...any) {
	a.Partial = true
	a.warn(format, args...)
}

// Freshness says how new an answer is.
type Freshness struct {
	// Source is "graph" or "database".
	Source string `json:"source"`
	// AsOf is the moment up to which the answer holds every logged change, and LagSeconds its age.
	// Both are nil for a graph that someone else keeps.
	AsOf       *time.Time `json:"as_of"`
	LagSeconds *float64   `json:"lag_seconds"`
	// ReplicaLagUnknown says that the database is a replica, and the answer may be older by its lag.
	ReplicaLagUnknown bool `json:"replica_lag_unknown,omitempty"`
}

func freshness(source string, lagSeconds *float64, s status.Wiki) Freshness {
	f := Freshness{Source: source, LagSeconds: lagSeconds, ReplicaLagUnknown: s.ReplicaLagUnknown}
	if lagSeconds != nil {
		lag := time.Duration(*lagSeconds * float64(time.Second))
		f.AsOf = new(time.Now().Add(-lag).UTC().Truncate(time.Millisecond))
	}
	return f
}

func databaseFreshness(s status.Wiki) Freshness {
	return freshness("database", &s.ReplicaLagSeconds, s)
}
