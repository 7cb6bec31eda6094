package search

import (
	"context"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Relative is a category, and its distance from the one asked about.
type Relative struct {
	Title string
	Depth uint32
}

// Family is a category and those below or above it, nearest first.
type Family struct {
	Categories []Relative
	About
}

// Kin asks for a [Family].
type Kin struct {
	// Title is exactly as the database has it.
	Title string
	// Upwards asks for the parents, not the subcategories.
	Upwards bool
	// Depth 0 is the category alone.
	Depth uint32
	Limit int
}

// Family lists a category and its relatives. An unknown category has no family, not even itself.
func (w *Wiki) Family(ctx context.Context, kin Kin) (family Family, err error) {
	err = w.ask(ctx, "family", &family.About, func(ctx context.Context, q *query) error {
		start, found, err := q.firstCategory(ctx, []string{kin.Title})
		if err != nil {
			return err
		}
		if !found {
			return nil
		}
		add := func(title string, depth uint32) (more bool) {
			if depth == 0 || title != start.Title {
				family.Categories = append(family.Categories, Relative{Title: title, Depth: depth})
			}
			return len(family.Categories) < kin.Limit
		}
		add(start.Title, 0)
		if kin.Upwards {
			_, err = q.climb(ctx, start, kin.Depth, &idSet{}, func(a Ancestor) bool { return add(a.Title, a.Depth) })
		} else {
			err = q.subcategories(ctx, start, kin, add)
		}
		family.Categories = family.Categories[:min(len(family.Categories), kin.Limit)]
		return err
	})
	return family, err
}

func (q *query) subcategories(
	ctx context.Context, start Page, kin Kin, add func(title string, depth uint32) (more bool),
) error {
	useGraph, err := q.openGraph(ctx, []int{wiki.CategoryNamespace})
	if err != nil {
		return err
	}
	more := true
	d := descent{query: q, useGraph: useGraph, stops: &idSet{}}
	return d.walk(ctx, start, kin.Depth, func(level *idSet, depth uint32) (bool, error) {
		categories, err := q.inNamespaces(ctx, level, wiki.CategoryNamespace)
		if err != nil {
			return false, err
		}
		err = q.visitTitles(ctx, categories.first(kin.Limit, 0), func(p wiki.Page) {
			if more && p.Title.IsCategory() {
				more = add(p.Title.Text, depth)
			}
		})
		return more, err
	})
}
