// Package bigwiki generates a wiki of English Wikipedia's shape, at any scale, and writes it as Wikimedia's SQL dumps.
//
// Every page follows from the seed and its id alone, so a wiki takes no memory, and its parts can be written side by
// side. The package also works out the answers to searches. It imports nothing of the product, whose judge it is.
package bigwiki

import "slices"

// FullLinks is about the number of links at the scale 1, where 64 million pages have ids up to 80 million.
const FullLinks = 208_000_000

const (
	fullIDs = 80_000_000
	// leastIDs leaves room for the categories that every wiki has.
	leastIDs = 30_000
	// idsPerCategory is the length of a block of ids. One in each block is for a category's page.
	idsPerCategory = 30
)

// The namespaces whose pages are special here.
const (
	articleNamespace  = 0
	talkNamespace     = 1
	categoryNamespace = 14
)

// Wiki is a generated wiki. It is safe for concurrent use.
type Wiki struct {
	seed uint64
	// LastID is the greatest id that a page may have.
	LastID uint32
	// Categories is their number, those without a page included.
	Categories uint32

	// blocks gives each category its block of ids, and popularity gives the categories from the largest down.
	blocks, popularity shuffle
}

// New returns the wiki of a seed. At the scale 1 it is as large as English Wikipedia.
func New(seed uint64, scale float64) *Wiki {
	categories := uint32(max(scale*fullIDs, leastIDs) / idsPerCategory)
	return &Wiki{
		seed:       seed,
		LastID:     categories * idsPerCategory,
		Categories: categories,
		blocks:     newShuffle(categories, 0.618),
		popularity: newShuffle(categories-smallTreeCategories, 0.414),
	}
}

// Page is a page without its title, which [Wiki.Title] gives.
type Page struct {
	ID         uint32
	Namespace  int
	Size       uint32
	IsRedirect bool
	// Category and IsHidden are set only for the page of a category.
	Category Category
	IsHidden bool
	// Parents are the categories that it is in, in no order and each once.
	Parents []Category
}

// kind is a sort of page, other than a category's.
type kind struct {
	// share is its part of a thousand ids. The ids that no kind takes are those of deleted pages.
	share      uint32
	namespace  int
	isRedirect bool
	// Of a hundred such pages, so many are in categories, each in up to mostParents.
	categorized, mostParents uint32
	mostBytes                uint32
}

// kinds follow English Wikipedia loosely. They add up to its numbers of pages and links.
var kinds = []kind{
	{share: 250, namespace: 3, categorized: 60, mostParents: 2, mostBytes: 6000},
	{share: 145, namespace: articleNamespace, isRedirect: true, categorized: 75, mostParents: 2, mostBytes: 120},
	{share: 135, namespace: talkNamespace, categorized: 94, mostParents: 10, mostBytes: 4000},
	{share: 92, namespace: articleNamespace, categorized: 100, mostParents: 25, mostBytes: 20_000},
	{share: 65, namespace: 2, categorized: 50, mostParents: 3, mostBytes: 5000},
	{share: 35, namespace: 15, categorized: 90, mostParents: 4, mostBytes: 200},
	{share: 30, namespace: 4, categorized: 60, mostParents: 3, mostBytes: 20_000},
	{share: 20, namespace: 6, categorized: 100, mostParents: 6, mostBytes: 1500},
	{share: 21, namespace: 10, categorized: 90, mostParents: 3, mostBytes: 3000},
}

// Page fills in the page with an id, and reports whether there is one. It reuses the memory of the page's parents.
func (w *Wiki) Page(id uint32, page *Page) bool {
	*page = Page{ID: id, Parents: page.Parents[:0]}
	if id == 0 || id > w.LastID {
		return false
	}
	category := Category(w.blocks.undo((id - 1) / idsPerCategory))
	if w.placeOf(category) == id {
		return w.categoryPage(category, page)
	}
	random := w.random(forPage, id)
	pick := random.below(1000)
	for _, k := range kinds {
		if pick < k.share {
			w.fillPage(page, k, &random)
			return true
		}
		pick -= k.share
	}
	return false
}

func (w *Wiki) fillPage(page *Page, k kind, random *random) {
	page.Namespace = k.namespace
	page.IsRedirect = k.isRedirect
	page.Size = 20 + random.below(k.mostBytes)
	if random.below(100) < k.categorized {
		for range 1 + random.below(k.mostParents) {
			page.join(w.anyCategory(random))
		}
	}
	if random.below(w.LastID) < smallTreeIDs {
		page.join(w.SmallTree() + Category(random.below(smallTreeCategories)))
	}
}

func (p *Page) join(category Category) {
	if !slices.Contains(p.Parents, category) {
		p.Parents = append(p.Parents, category)
	}
}
