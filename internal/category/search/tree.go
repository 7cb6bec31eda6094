package search

import (
	"bytes"
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/category/index"
)

// TreeQuery asks for the subcategories of a category.
type TreeQuery struct {
	Category string `json:"category"`
	// Depth 1 is the direct subcategories; 0 is unlimited.
	Depth uint32 `json:"depth"`
	Bounds
	// Most, unless 0, is the number of categories above which the question is refused.
	Most int `json:"most"`
}

// TreeNode is a category, and its distance from the one asked about.
type TreeNode struct {
	Page
	Depth  uint32 `json:"depth"`
	Hidden bool   `json:"hidden,omitempty"`
}

// TreeLink says that one category is in another.
type TreeLink struct {
	Parent string `json:"parent"`
	Child  string `json:"child"`
}

// Tree is a category and those below it, nearest first and then by title. Despite its name, it may have cycles.
type Tree struct {
	Total      int        `json:"total"`
	Categories []TreeNode `json:"categories"`
	// Links are all that lead out of the categories which were entered, in their order.
	Links     []TreeLink `json:"links"`
	Redirects []Redirect `json:"redirects,omitempty"`
	About
}

// Tree lists a category's subcategories, and the links among them.
func (w *Wiki) Tree(ctx context.Context, asked TreeQuery) (tree Tree, err error) {
	var about About
	find := func(ctx context.Context, q *query) error {
		if err := q.checkNamed(asked.StopAt); err != nil {
			return err
		}
		named, err := q.branches(ctx, []string{asked.Category}, asked.Depth)
		if err != nil {
			return err
		}
		limits, err := q.barrierOf(ctx, asked.Bounds)
		if err != nil {
			return err
		}
		if asked.Most > 0 {
			named[0].enough = asked.Most + 1
		}
		tree, err = q.tree(ctx, named[0], limits)
		if asked.Most > 0 && tree.Total > asked.Most {
			return Refuse(TooLarge, "the tree has more than %d categories; ask for less depth", asked.Most)
		}
		return err
	}
	err = w.ask(ctx, &about, question{name: "tree", namespaces: onlyCategories, answer: find})
	tree.About = about
	return tree, err
}

// tree stops after the level with which the branch has enough categories.
func (q *query) tree(ctx context.Context, b branch, limits barrier) (Tree, error) {
	view, err := q.viewOf(ctx, gathering{namespaces: onlyCategories, branches: []branch{b}, barrier: limits})
	if err != nil {
		return Tree{}, err
	}
	defer view.Close()
	walked, err := newWalker(view, limits).walk(ctx, b, nil)
	if err != nil {
		return Tree{}, err
	}
	lister := treeLister{view: view, listed: bitset.New(view.Categories())}
	lister.Tree = Tree{Links: []TreeLink{}, Redirects: redirectsIn(b.roots)}
	level := lister.add(walked.order[:walked.levelEnds[0]], 0)
	for depth := uint32(0); depth < b.depth && len(level) > 0; depth++ {
		if b.enough > 0 && lister.Total >= b.enough {
			break
		}
		level = slices.DeleteFunc(level, func(category uint32) bool { return !walked.entered.Has(category) })
		below := lister.link(level)
		lister.sortByTitle(below)
		level = lister.add(below, depth+1)
	}
	return lister.Tree, ctx.Err()
}

// treeLister writes a walk down by title.
type treeLister struct {
	Tree
	view   *index.View
	listed bitset.Set
}

func (l *treeLister) sortByTitle(categories []uint32) {
	slices.SortFunc(categories, func(a, b uint32) int {
		return bytes.Compare(l.view.CategoryTitle(a), l.view.CategoryTitle(b))
	})
}

// add lists those of the categories that are new, and returns them.
func (l *treeLister) add(categories []uint32, depth uint32) []uint32 {
	categories = categories[:l.listed.KeepNew(categories)]
	for _, category := range categories {
		page := pageOf(l.view.CategoryAsPage(category))
		l.Categories = append(l.Categories, TreeNode{Page: page, Depth: depth, Hidden: l.view.Hidden().Has(category)})
	}
	l.Total += len(categories)
	return categories
}

// link lists the links out of the categories, and returns those of their ends that are not listed yet.
func (l *treeLister) link(parents []uint32) (below []uint32) {
	var children []uint32
	for _, parent := range parents {
		title := string(l.view.CategoryTitle(parent))
		children = l.view.AppendSubcategories(children[:0], parent)
		l.sortByTitle(children)
		for _, child := range slices.Compact(children) {
			l.Links = append(l.Links, TreeLink{Parent: title, Child: string(l.view.CategoryTitle(child))})
			if !l.listed.Has(child) {
				below = append(below, child)
			}
		}
	}
	return below
}
