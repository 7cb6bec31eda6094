package search

import (
	"context"

	"github.com/wikisync/wikisync/internal/wiki"
)

// TreeNode is a category, and its distance from the one asked about.
type TreeNode struct {
	Title string
	Depth uint32
}

// Tree is a category and those below or above it, nearest first.
type Tree struct {
	Categories []TreeNode
	About
}

// TreeQuery asks for a [Tree].
type TreeQuery struct {
	// Title is exactly as the database has it.
	Title string
	// Upwards asks for the parents, not the subcategories.
	Upwards bool
	// Depth 0 is the category alone.
	Depth uint32
	Limit int
}

// Tree lists a category and its relatives. An unknown category has no tree, not even itself.
func (w *Wiki) Tree(ctx context.Context, asked TreeQuery) (tree Tree, err error) {
	err = w.ask(ctx, "family", &tree.About, func(ctx context.Context, q *query) error {
		start, found, err := q.firstCategory(ctx, []string{asked.Title})
		if err != nil {
			return err
		}
		if !found {
			return nil
		}
		add := func(title string, depth uint32) (more bool) {
			if depth == 0 || title != start.Title {
				tree.Categories = append(tree.Categories, TreeNode{Title: title, Depth: depth})
			}
			return len(tree.Categories) < asked.Limit
		}
		add(start.Title, 0)
		if asked.Upwards {
			_, err = q.climb(ctx, start, asked.Depth, &idSet{}, func(a Ancestor) bool { return add(a.Title, a.Depth) })
		} else {
			err = q.subcategories(ctx, start, asked, add)
		}
		tree.Categories = tree.Categories[:min(len(tree.Categories), asked.Limit)]
		return err
	})
	return tree, err
}

func (q *query) subcategories(
	ctx context.Context, start Page, asked TreeQuery, add func(title string, depth uint32) (more bool),
) error {
	useGraph, err := q.openGraph(ctx, []int{wiki.CategoryNamespace})
	if err != nil {
		return err
	}
	more := true
	d := descent{query: q, useGraph: useGraph, stops: &idSet{}}
	return d.walk(ctx, start, asked.Depth, func(level *idSet, depth uint32) (bool, error) {
		categories, err := q.inNamespaces(ctx, level, wiki.CategoryNamespace)
		if err != nil {
			return false, err
		}
		err = q.visitTitles(ctx, categories.first(asked.Limit, 0), func(p wiki.Page) {
			if more && p.Title.IsCategory() {
				more = add(p.Title.Text, depth)
			}
		})
		return more, err
	})
}
