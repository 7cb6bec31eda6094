package search

import (
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/titles"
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

// About is what every answer says of itself.
type About struct {
	// Partial says that the answer may not be right as a whole. Warnings then say why.
	Partial          bool      `json:"partial"`
	Warnings         []string  `json:"warnings"`
	Freshness        Freshness `json:"freshness"`
	TookMilliseconds float64   `json:"took_ms"`

	// site gives the prefixes of the answer's titles.
	site *titles.Site
}

// Notes returns a.
func (a About) Notes() About { return a }

// name gives a title with its prefix, in a form that a question can name.
func (a *About) name(title wiki.Title) string {
	return a.site.Prefix(title.Namespace, false) + title.Text
}

func (a *About) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(a.Warnings, warning) {
		a.Warnings = append(a.Warnings, warning)
	}
}

func (a *About) markPartial(format string, args ...any) {
	a.Partial = true
	a.warn(format, args...)
}

// Freshness says how new an answer is.
type Freshness struct {
	// Source is "graph" for our own copy of the wiki, its index included, or else "database".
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

// describeCopy notes how fresh our copy of the wiki is, and what is known against it.
func (a *About) describeCopy(sync status.Wiki, isLoading bool) {
	a.Freshness = freshness("graph", sync.LagSeconds, sync)
	switch {
	case isLoading:
		a.markPartial("the graph is being imported anew; this answer is from the old one")
	case sync.Dump != nil && sync.Dump.Replaying:
		a.markPartial("the changes since the dump are still being applied")
	case sync.Repairing:
		a.markPartial("the graph is being repaired, so it may differ from the wiki")
	}
	if sync.Condition != nil {
		a.warn("the graph is not following the wiki: %s", sync.Condition.Reason)
	}
	if sync.Fanouts > 0 {
		a.markPartial("a change to a large category or template is still being applied")
	}
}
