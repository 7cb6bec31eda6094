package bigwiki

import "math/bits"

// Category is a category's place in the hierarchy, from the root down. It says nothing of its id or its size.
type Category uint32

// Each of these has most of the wiki within ten levels.
const (
	Root        Category = 0
	FirstTopic  Category = 1
	SecondTopic Category = 2
)

const (
	// fanOut is how many categories have a category as their first parent.
	fanOut = 8
	// topCategories are the first ones, which all have a page and are neither hidden nor redirects.
	topCategories = 1 + fanOut + fanOut*fanOut

	// The last categories are a tree by themselves. So many ids, all over the wiki, are picked for its members.
	smallTreeCategories = 400
	smallTreeIDs        = 12_500
)

// SmallTree returns the root of a tree that has about 10,000 pages at any scale.
func (w *Wiki) SmallTree() Category { return Category(w.Categories - smallTreeCategories) }

// Largest returns the category with the most members. At the scale 1 they are over a million.
func (w *Wiki) Largest() Category { return Category(w.popularity.do(0)) }

// placeOf returns the id that is kept for a category's page.
func (w *Wiki) placeOf(c Category) uint32 {
	random := w.random(forPlace, uint32(c))
	return w.blocks.do(uint32(c))*idsPerCategory + 1 + random.below(idsPerCategory)
}

// PageOf returns the id of a category's page, or 0 if it has none.
func (w *Wiki) PageOf(c Category) uint32 {
	random := w.random(forExistence, uint32(c))
	if w.isOrdinary(c) && random.below(40) == 0 {
		return 0
	}
	return w.placeOf(c)
}

func (w *Wiki) isOrdinary(c Category) bool { return c >= topCategories && c < w.SmallTree() }

func (w *Wiki) categoryPage(c Category, page *Page) bool {
	if w.PageOf(c) == 0 {
		return false
	}
	random := w.random(forPage, page.ID)
	page.Namespace = categoryNamespace
	page.Category = c
	page.Size = 20 + random.below(600)
	if w.isOrdinary(c) {
		// The largest categories are mostly for maintenance.
		isLarge := w.popularity.undo(uint32(c)) < w.Categories/1000
		page.IsHidden = random.below(100) == 0 || isLarge && random.below(3) > 0
		page.IsRedirect = c != w.Largest() && random.below(500) == 0
	}
	small := w.SmallTree()
	switch {
	case c == Root:
	case c == small:
		page.join(FirstTopic)
	case c > small:
		page.join(small + (c-small-1)/fanOut)
	default:
		page.join((c - 1) / fanOut)
		for range random.below(7) {
			page.join(w.otherParent(c, &random))
		}
	}
	return true
}

// otherParent is mostly from the levels above. One in twenty is from two levels below, which makes a cycle.
func (w *Wiki) otherParent(c Category, random *random) Category {
	grandchild := (c*fanOut+1)*fanOut + 1
	if random.below(20) == 0 && grandchild < w.SmallTree() {
		return grandchild
	}
	return c/(2*fanOut) + Category(random.below(uint32(c/3+1)))
}

// anyCategory picks one for a page. Half of all picks follow Zipf's law, and the others are even.
func (w *Wiki) anyCategory(random *random) Category {
	count := uint32(w.SmallTree())
	if random.below(2) == 0 {
		return Category(random.below(count))
	}
	// Each octave is as likely as the next.
	octave := uint32(1) << random.below(uint32(bits.Len32(count)-1))
	return Category(w.popularity.do(octave - 1 + random.below(octave)))
}

// redirectTarget returns the category to which that of a redirect leads.
func redirectTarget(c Category) Category { return (c - 1) / fanOut }
