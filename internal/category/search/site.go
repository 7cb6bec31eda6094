package search

import (
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// reasonsToLack say why a wiki may not tell a fact, and what helps.
var reasonsToLack = map[wiki.Facts]string{
	wiki.Sizes:         "the column page_len cannot be read",
	wiki.RedirectFlags: "the column page_is_redirect cannot be read",
	wiki.RedirectTargets: "the table redirect cannot be read; " +
		"grant SELECT on it, or add it to the dump",
	wiki.HiddenFlags: "the table page_props, which says what is hidden, cannot be read; " +
		"grant SELECT on it, or add it to the dump",
}

// factNames appear in JSON, so they must not change.
var factNames = map[wiki.Facts]string{
	wiki.Sizes:           "sizes",
	wiki.RedirectFlags:   "redirects",
	wiki.RedirectTargets: "redirect_targets",
	wiki.HiddenFlags:     "hidden",
}

// require refuses a part of a question that needs a fact which the wiki does not tell.
func (q *query) require(ctx context.Context, fact wiki.Facts, purpose string) error {
	lacks, err := q.catalog.Lacks(ctx)
	if err == nil && lacks&fact != 0 {
		return Refuse(Invalid, "the wiki %s cannot %s: %s", q.Name, purpose, reasonsToLack[fact])
	}
	return err
}

// Namespace is a namespace whose name is known.
type Namespace struct {
	ID   int    `json:"id"`
	Name string `json:"name"`
}

// Site is what a program needs to show a wiki's answers, and to offer only the filters that work.
type Site struct {
	Namespaces []Namespace `json:"namespaces"`
	// ArticleURL is the address of a page, with $1 for its title. It is empty if unknown.
	ArticleURL string `json:"article_url"`
	// Lacks names the facts that the wiki does not tell of its pages.
	Lacks []string `json:"lacks"`
}

// Describe says what is known of the wiki. It never reads the wiki's database.
func (w *Wiki) Describe(ctx context.Context) Site {
	var site *titles.Site
	if w.Site != nil {
		site, _ = w.Site(ctx)
	}
	described := Site{Lacks: []string{}}
	if site != nil {
		described.ArticleURL = site.ArticleURL
	}
	names := site.Names()
	for _, id := range slices.Sorted(maps.Keys(names)) {
		described.Namespaces = append(described.Namespaces, Namespace{ID: id, Name: names[id]})
	}
	view, err := w.openIndex()
	if err != nil {
		return described
	}
	defer view.Close()
	for _, fact := range slices.Sorted(maps.Keys(factNames)) {
		if view.Lacks&fact != 0 {
			described.Lacks = append(described.Lacks, factNames[fact])
		}
	}
	return described
}

// LastPageID returns about the greatest page id, at which a scan or an audit ends.
func (w *Wiki) LastPageID() (uint32, error) {
	view, err := w.openIndex()
	if err != nil {
		return 0, err
	}
	defer view.Close()
	return view.LastID(), nil
}
