package search

import (
	"cmp"
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Family is a category and those below or above it, nearest first.
type Family struct {
	Categories []TreeNode
	About
}

// FamilyQuery asks for a [Family]. It follows no redirect, as CirrusSearch expects.
type FamilyQuery struct {
	// Title is exactly as the database has it.
	Title string
	// Upwards asks for the parents, not the subcategories.
	Upwards bool
	// Depth 0 is the category alone.
	Depth uint32
	Limit int
}

// Family lists a category and its relatives. An unknown category has no family, not even itself.
func (w *Wiki) Family(ctx context.Context, asked FamilyQuery) (family Family, err error) {
	find := func(ctx context.Context, q *query) error {
		title := wiki.Category(asked.Title)
		existing := q.newLookup(ctx, false)
		exists, err := existing.Has(title)
		switch {
		case err != nil:
			return err
		case !exists && q.view != nil && q.view.Namespaces != nil:
			return errNotIndexed
		case !exists:
			return nil
		}
		family.Categories, err = q.relatives(ctx, existing.found[title].Page, asked)
		family.Categories = family.Categories[:min(len(family.Categories), asked.Limit)]
		return err
	}
	err = w.ask(ctx, &family.About, question{name: "family", namespaces: onlyCategories, answer: find})
	return family, err
}

func (q *query) relatives(ctx context.Context, start wiki.Page, asked FamilyQuery) ([]TreeNode, error) {
	nodes := []TreeNode{{Page: pageOf(start)}}
	if asked.Depth == 0 || asked.Limit <= 1 {
		return nodes, nil
	}
	if !asked.Upwards {
		tree, err := q.tree(ctx, branch{roots: []wiki.Page{start}, depth: asked.Depth, enough: asked.Limit}, barrier{})
		slices.SortFunc(tree.Categories, func(a, b TreeNode) int {
			return cmp.Or(cmp.Compare(a.Depth, b.Depth), cmp.Compare(a.ID, b.ID))
		})
		return tree.Categories, err
	}
	ancestors, err := q.climb(ctx, climb{from: pageOf(start), depth: asked.Depth, enough: asked.Limit})
	for _, a := range ancestors {
		if a.Title != start.Title.Text {
			nodes = append(nodes, TreeNode{Page: a.Page, Depth: a.Depth})
		}
	}
	return nodes, err
}
