package search

import (
	"context"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Completion is the titles of category pages that begin with some text, in byte order.
type Completion struct {
	Categories []string `json:"categories"`
	// Redirects has the target of each of them that is a redirect, or "" if that is no known category.
	Redirects map[string]string `json:"redirects,omitempty"`
	About
}

// Complete lists the first limit categories that begin as typed.
func (w *Wiki) Complete(ctx context.Context, typed string, limit int) (completion Completion, err error) {
	complete := func(ctx context.Context, q *query) error {
		prefixes, err := q.about.site.Beginnings(typed)
		if err != nil {
			return refuseInvalid(err)
		}
		found, err := q.catalog.CategoriesFrom(ctx, prefixes, limit)
		if err != nil {
			return err
		}
		found = slices.DeleteFunc(found, func(title string) bool {
			return !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(title, prefix) })
		})
		slices.Sort(found)
		found = slices.Compact(found)
		completion.Categories = append([]string{}, found[:min(len(found), limit)]...)
		completion.Redirects, err = q.redirectsAmong(ctx, completion.Categories)
		return err
	}
	err = w.ask(ctx, &completion.About, question{name: "categories", namespaces: onlyCategories, answer: complete})
	return completion, err
}

func (q *query) redirectsAmong(ctx context.Context, categories []string) (map[string]string, error) {
	if len(categories) == 0 {
		return nil, nil
	}
	asked := make([]wiki.Title, len(categories))
	for i, text := range categories {
		asked[i] = wiki.Category(text)
	}
	pages, err := q.catalog.Describe(ctx, nil, asked)
	targets := map[string]string{}
	for _, page := range pages {
		if page.IsRedirect && slices.Contains(asked, page.Title) {
			targets[page.Title.Text] = page.RedirectsTo
		}
	}
	return targets, err
}
