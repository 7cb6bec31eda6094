package index

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Catalog is a view as a [source.Catalog], so that small look-ups have the same code with an index and without.
// Its methods never fail.
type Catalog struct{ View *View }

// Lacks implements [source.Catalog].
func (c Catalog) Lacks(context.Context) (wiki.Facts, error) { return c.View.Lacks, nil }

// Describe implements [source.Catalog].
func (c Catalog) Describe(_ context.Context, ids []uint32, titles []wiki.Title) (pages []wiki.PageInfo, _ error) {
	for _, id := range ids {
		if slot, found := c.View.SlotOf(id); found {
			pages = append(pages, c.View.Page(slot))
		}
	}
	for _, title := range titles {
		if slot, found := c.View.Find(title.Namespace, []byte(title.Text)); found {
			pages = append(pages, c.View.Page(slot))
		}
	}
	return pages, nil
}

// Memberships implements [source.Catalog].
func (c Catalog) Memberships(_ context.Context, ids []uint32) (links []wiki.Membership, _ error) {
	for _, id := range ids {
		slot, found := c.View.SlotOf(id)
		if !found {
			continue
		}
		for _, category := range c.View.Parents(slot) {
			links = append(links, wiki.Membership{Member: id, Category: c.View.CategoryAsPage(category)})
		}
	}
	return links, nil
}

// CategoryAsPage returns a copy of a category's title, with the id of its page or 0.
func (v *View) CategoryAsPage(category uint32) wiki.Page {
	page := wiki.Page{Title: wiki.Category(string(v.CategoryTitle(category)))}
	if slot, found := v.CategoryPage(category); found {
		page.ID = v.ID(slot)
	}
	return page
}

// Members implements [source.Catalog].
func (c Catalog) Members(_ context.Context, categories []wiki.Title, limit int) (members []wiki.Dependent, _ error) {
	for _, title := range categories {
		category, found := c.View.Category([]byte(title.Text))
		if !found {
			continue
		}
		for slot := range c.View.Members(category) {
			members = append(members, wiki.Dependent{On: title, Page: c.View.ID(slot)})
			if len(members) == limit {
				return members, nil
			}
		}
	}
	return members, nil
}

// CategoryIDs implements [source.Catalog].
func (c Catalog) CategoryIDs(context.Context) (ids []uint32, _ error) {
	for category := range uint32(c.View.Categories()) {
		if slot, found := c.View.CategoryPage(category); found {
			ids = append(ids, c.View.ID(slot))
		}
	}
	slices.Sort(ids)
	return ids, nil
}

// CategoriesFrom implements [source.Catalog].
func (c Catalog) CategoriesFrom(_ context.Context, texts []string, limit int) (titles []string, _ error) {
	for _, text := range texts {
		titles = append(titles, c.View.categoriesFrom(text, limit)...)
	}
	return titles, nil
}
