package bigwiki

import "slices"

// Listed is how many titles an answer has at most.
const Listed = 100

// Question asks for the pages that are under all of some categories.
type Question struct {
	Under []Category
	// Depth 1 is the direct members; 0 is unlimited.
	Depth int
	// SkipsHidden keeps out of hidden categories, unless they are named.
	SkipsHidden bool
}

// Answer counts the pages, and has the titles of those with the least ids, without their prefixes.
type Answer struct {
	Total  int
	Titles []string
}

// Census counts what a wiki has.
type Census struct {
	Pages, Redirects, CategoryPages, Hidden int
	// Arcs are the links whose category has a page.
	Links, Arcs int
}

// Answer answers all questions in one pass over the pages.
func (w *Wiki) Answer(questions ...Question) ([]Answer, Census) {
	h := w.hierarchy()
	// trees has, for each question and each of its categories, the categories that are entered.
	trees := make([][][]bool, len(questions))
	for i, q := range questions {
		for _, root := range q.Under {
			trees[i] = append(trees[i], h.entered(root, q))
		}
	}
	answers := make([]Answer, len(questions))
	var census Census
	var page Page
	for id := uint32(1); id <= w.LastID; id++ {
		if !w.Page(id, &page) {
			continue
		}
		census.add(&page, h)
		for i := range answers {
			if !isInAll(&page, trees[i]) {
				continue
			}
			answers[i].Total++
			if answers[i].Total <= Listed {
				answers[i].Titles = append(answers[i].Titles, w.Title(&page))
			}
		}
	}
	return answers, census
}

func isInAll(page *Page, trees [][]bool) bool {
	for _, entered := range trees {
		if !slices.ContainsFunc(page.Parents, func(c Category) bool { return entered[c] }) {
			return false
		}
	}
	return true
}

func (c *Census) add(page *Page, h hierarchy) {
	c.Pages++
	if page.IsRedirect {
		c.Redirects++
	}
	if page.Namespace == categoryNamespace {
		c.CategoryPages++
	}
	if page.IsHidden {
		c.Hidden++
	}
	for _, parent := range page.Parents {
		c.Links++
		if h.hasPage[parent] {
			c.Arcs++
		}
	}
}

// hierarchy has each of its lists by category.
type hierarchy struct {
	subcategories     [][]Category
	hasPage, isHidden []bool
}

func (w *Wiki) hierarchy() hierarchy {
	h := hierarchy{
		subcategories: make([][]Category, w.Categories),
		hasPage:       make([]bool, w.Categories),
		isHidden:      make([]bool, w.Categories),
	}
	var page Page
	for c := range Category(w.Categories) {
		h.hasPage[c] = w.Page(w.PageOf(c), &page)
		h.isHidden[c] = page.IsHidden
		for _, parent := range page.Parents {
			h.subcategories[parent] = append(h.subcategories[parent], c)
		}
	}
	return h
}

// entered tells for each category whether its members are under the root.
func (h hierarchy) entered(root Category, q Question) []bool {
	entered := make([]bool, len(h.subcategories))
	entered[root] = true
	level := []Category{root}
	for depth := 1; depth != q.Depth && len(level) > 0; depth++ {
		var below []Category
		for _, parent := range level {
			for _, c := range h.subcategories[parent] {
				isBarred := q.SkipsHidden && h.isHidden[c]
				if !entered[c] && !isBarred {
					entered[c] = true
					below = append(below, c)
				}
			}
		}
		level = below
	}
	return entered
}
