package search

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/category/syncer"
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

func pageOf(p wiki.Page) Page { return Page{p.ID, p.Title.Namespace, p.Title.Text} }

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

func (a *About) doubt(format string, args ...any) {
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
		f.AsOf = new(time.Now().Add(-time.Duration(*lagSeconds * float64(time.Second))).UTC().Truncate(time.Millisecond))
	}
	return f
}

func databaseFreshness(s status.Wiki) Freshness {
	return freshness("database", &s.ReplicaLagSeconds, s)
}

// openGraph refuses a graph that does not hold the wiki. It reports whether the graph has
// the categories and all pages of the given namespaces, where nil means all. If so, the answer
// is taken to come from the graph, and says what is known against it.
func (in *inquiry) openGraph(ctx context.Context, namespaces []int) (usable bool, _ error) {
	s := in.status()
	info, err := in.graph.Info(ctx)
	if err != nil {
		return false, err
	}
	contents, err := syncer.ContentsOf(info, s.Wiki)
	switch {
	case err != nil:
		return false, err
	case contents.OtherWiki != "":
		return false, Refuse(Unavailable, "the graph %s holds the wiki %s, not %s; give each wiki a graph of its own", s.Graph, contents.OtherWiki, s.Wiki)
	case contents.Loading && (info.Arcs == 0 || !info.Extended): // our server keeps the old arcs meanwhile
		return false, Refuse(Unavailable, "the import of %s is not finished; `wikisync status` shows how far it is", s.Wiki)
	case contents.Emptied, !contents.Stamped && info.Arcs == 0:
		return false, Refuse(Unavailable, "the graph %s is empty; `wikisync run` or `wikisync import` fills it", s.Graph)
	}
	in.held, in.listsLoops = contents.Namespaces, info.Extended
	if !contents.Stamped {
		in.held = in.settings.Namespaces
	}
	if !in.graphHolds(namespaces) {
		return false, nil
	}
	in.about.Freshness = freshness("graph", s.LagSeconds, s)
	switch {
	case !contents.Stamped:
		in.about.doubt("the graph %s was not written by wikisync, so it may differ from the wiki", s.Graph)
	case contents.Loading:
		in.about.doubt("the graph is being imported anew; this answer is from the old one")
	case s.Repairing:
		in.about.doubt("the graph is being repaired, so it may differ from the wiki")
	}
	if s.Condition != nil {
		in.about.warn("the graph is not following the wiki: %s", s.Condition.Reason)
	}
	if s.Fanouts > 0 {
		in.about.doubt("a change to a large category or template is still being applied")
	}
	return true, nil
}

func (in *inquiry) graphHolds(namespaces []int) bool {
	if in.held == nil {
		return true
	}
	lacking := func(namespace int) bool { return !slices.Contains(in.held, namespace) }
	return namespaces != nil && !lacking(wiki.CategoryNamespace) && !slices.ContainsFunc(namespaces, lacking)
}

// spendLinks counts rows of categorylinks that were read from the database.
func (in *inquiry) spendLinks(rows int) error {
	if in.linksLeft -= rows; in.linksLeft >= 0 {
		return nil
	}
	return Refuse(TooLarge, "the answer needs more than %d category links that the graph does not hold; ask for less depth, or only for namespaces that are synced",
		in.engine.Limits.Links)
}
