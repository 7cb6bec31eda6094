package sqlwiki

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Members implements [source.Catalog].
func (c *Catalog) Members(ctx context.Context, categories []wiki.Title, limit int) (all []wiki.Dependent, _ error) {
	for part := range slices.Chunk(categories, listedIDs) {
		if len(all) >= limit {
			break
		}
		found, err := withSchema(ctx, c, func(s *Source) ([]wiki.Dependent, error) {
			return s.members(ctx, part, limit-len(all))
		})
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// members returns up to limit members. Under a text collation, the database also finds titles that only
// look alike. If those take the place of members, it is asked for more.
func (s *Source) members(ctx context.Context, categories []wiki.Title, limit int) ([]wiki.Dependent, error) {
	asked := make(map[string]wiki.Title, len(categories))
	for _, category := range categories {
		asked[category.Text] = category
	}
	for mostRows := limit; ; mostRows *= 2 {
		var members []wiki.Dependent
		rows := 0
		err := s.links.query(ctx, s.selectMembers(categories, mostRows), func(r row) {
			rows++
			category, isAsked := asked[string(r.bytes(1))]
			if isAsked && len(members) < limit {
				members = append(members, wiki.Dependent{On: category, Page: r.id(0)})
			}
		})
		if err != nil {
			return nil, err
		}
		if rows < mostRows || len(members) == limit {
			return members, s.checkCategoryColumns(ctx)
		}
	}
}

func (s *Source) selectMembers(categories []wiki.Title, limit int) string {
	var selects []string
	for _, form := range s.linkForms(wiki.Members) {
		statement := fmt.Sprintf("SELECT cl_from, %s FROM %s JOIN %s ON page_id = cl_from WHERE %s LIMIT %d",
			form.title, form.tables, s.table("page"), s.titleIn(form.namespace, form.title, categories), limit)
		selects = append(selects, statement)
	}
	return union(selects)
}

// Memberships implements [source.Catalog].
func (c *Catalog) Memberships(ctx context.Context, ids []uint32) (all []wiki.Membership, _ error) {
	for part := range slices.Chunk(ids, listedIDs) {
		found, err := withSchema(ctx, c, func(s *Source) ([]wiki.Membership, error) { return s.memberships(ctx, part) })
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

func (s *Source) memberships(ctx context.Context, ids []uint32) ([]wiki.Membership, error) {
	statement := fmt.Sprintf("SELECT %s FROM %s WHERE child.page_id IN (%s)",
		s.schema.membershipFields(), s.arcJoin(), sqltext.Numbers(ids))
	var links membershipReader
	err := s.links.query(ctx, statement, links.add)
	if err == nil && links.sawUntitled {
		err = s.checkCategoryColumns(ctx)
	}
	return links.found, err
}
