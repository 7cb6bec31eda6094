package sqlwiki

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Members implements [source.Catalog].
func (c *Catalog) Members(ctx context.Context, categories []wiki.Title, limit int) ([]uint32, error) {
	return withSource(ctx, c, func(s *Source) ([]uint32, error) {
		return read(ctx, s, func() ([]uint32, error) { return s.members(ctx, categories, limit) })
	})
}

func (s *Source) members(ctx context.Context, categories []wiki.Title, limit int) (members []uint32, _ error) {
	var selects []string
	for _, form := range s.linkForms(wiki.Members) {
		statement := fmt.Sprintf("SELECT cl_from, %s FROM %s JOIN %s ON page_id = cl_from WHERE %s LIMIT %d",
			form.title, form.tables, s.table("page"), s.titleIn(form.namespace, form.title, categories), limit)
		selects = append(selects, statement)
	}
	// Under a text collation, the database also finds titles that only look alike.
	asked := make(map[string]bool, len(categories))
	for _, category := range categories {
		asked[category.Text] = true
	}
	err := s.links.query(ctx, union(selects), func(r row) {
		if asked[string(r.bytes(1))] {
			members = append(members, r.id(0))
		}
	})
	if err != nil {
		return nil, err
	}
	return members, s.checkCategoryColumns(ctx)
}

// Memberships implements [source.Catalog].
func (c *Catalog) Memberships(ctx context.Context, ids []uint32) (all []wiki.Membership, _ error) {
	for part := range slices.Chunk(ids, listedIDs) {
		found, err := withSource(ctx, c, func(s *Source) ([]wiki.Membership, error) {
			return read(ctx, s, func() ([]wiki.Membership, error) { return s.memberships(ctx, part) })
		})
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

func (s *Source) memberships(ctx context.Context, ids []uint32) (found []wiki.Membership, _ error) {
	titles := "cl_to, NULL"
	if s.schema.categoryByID() {
		titles = s.schema.categorylinks.first("cl_to") + ", lt_title"
	}
	statement := fmt.Sprintf("SELECT cl_from, parent.page_id, %s FROM %s WHERE child.page_id IN (%s)",
		titles, s.arcJoin(), sqltext.Numbers(ids))
	sawUntitled := false
	err := s.links.query(ctx, statement, func(r row) {
		member := r.id(0)
		title := cmp.Or(r.text(2), r.text(3))
		if title != "" {
			category := wiki.Page{ID: r.id(1), Title: wiki.Category(title)}
			found = append(found, wiki.Membership{Member: member, Category: category})
		} else if member != 0 {
			sawUntitled = true
		}
	})
	if err == nil && sawUntitled {
		err = s.checkCategoryColumns(ctx)
	}
	return found, err
}
