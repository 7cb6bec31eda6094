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
	About
}

// Complete lists the first limit categories that begin as typed.
func (w *Wiki) Complete(ctx context.Context, typed string, limit int) (completion Completion, err error) {
	err = w.ask(ctx, "categories", &completion.About, func(ctx context.Context, q *query) error {
		if err := checkTyped(typed); err != nil {
			return err
		}
		prefixes := typedPrefixes(typed)
		titles, err := q.Catalog.CategoriesFrom(ctx, prefixes, limit)
		if err != nil {
			return err
		}
		titles = slices.DeleteFunc(titles, func(title string) bool {
			return !slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(title, prefix) })
		})
		slices.Sort(titles)
		titles = slices.Compact(titles)
		completion.Categories = append([]string{}, titles[:min(len(titles), limit)]...)
		return nil
	})
	return completion, err
}

// typedPrefixes returns the beginnings of titles that typed may mean.
func typedPrefixes(typed string) []string {
	prefixes := categoryTitles(typed)
	title, hasNamespace := splitNamespace(underscored(typed))
	isBareNamespace := hasNamespace && title == wiki.Category("")
	if len(prefixes) == 0 || isBareNamespace {
		return []string{""}
	}
	if strings.HasSuffix(typed, " ") || strings.HasSuffix(typed, "_") {
		for i := range prefixes {
			prefixes[i] += "_"
		}
	}
	return prefixes
}
