package sqlwiki

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Members returns the pages that exist and are in one of the categories, whether or not those have
// a page. They come in no order, and may repeat. Fewer than limit means all.
func (c *Catalog) Members(ctx context.Context, categories []wiki.Title, limit int) ([]uint32, error) {
	asked := make(map[string]bool, len(categories))
	for _, category := range categories {
		asked[category.Text] = true
	}
	return visit(ctx, c, func(s *Source) (members []uint32, err error) {
		err = s.read(ctx, func() error {
			members = nil
			var selects []string
			for _, form := range s.linkForms(wiki.Members) {
				selects = append(selects, fmt.Sprintf("SELECT cl_from, %s FROM %s JOIN %s ON page_id = cl_from WHERE %s LIMIT %d",
					form.title, form.tables, s.table("page"), s.titleIn(form.namespace, form.title, categories), limit))
			}
			_, err := s.links.query(ctx, union(selects), func(r row) {
				if asked[string(r.bytes(1))] {
					members = append(members, r.id(0))
				}
			})
			if err != nil {
				return err
			}
			return s.checkCategoryColumns(ctx)
		})
		return members, err
	})
}

// Membership puts a page into a category. The category's id is 0 if it has no page.
type Membership struct {
	Member   uint32
	Category wiki.Page
}

// Memberships returns the categories that the pages are in, in no order.
func (c *Catalog) Memberships(ctx context.Context, ids []uint32) (all []Membership, _ error) {
	for part := range slices.Chunk(ids, listedIDs) {
		found, err := visit(ctx, c, func(s *Source) ([]Membership, error) { return s.memberships(ctx, part) })
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

func (s *Source) memberships(ctx context.Context, ids []uint32) (found []Membership, err error) {
	err = s.read(ctx, func() error {
		found = nil
		titles, sawUntitled := "cl_to, NULL", false
		if s.schema.categoryByID() {
			titles = s.schema.categorylinks.first("cl_to") + ", lt_title"
		}
		statement := fmt.Sprintf("SELECT cl_from, parent.page_id, %s FROM %s WHERE child.page_id IN (%s)", titles, s.arcJoin(), sqltext.Numbers(ids))
		_, err := s.links.query(ctx, statement, func(r row) {
			title := r.text(2)
			if title == "" {
				title = r.text(3)
			}
			if title != "" {
				found = append(found, Membership{r.id(0), wiki.Page{ID: r.id(1), Title: wiki.Category(title)}})
			}
			sawUntitled = sawUntitled || title == "" && r.id(0) != 0
		})
		if err == nil && sawUntitled {
			return s.checkCategoryColumns(ctx)
		}
		return err
	})
	return found, err
}
