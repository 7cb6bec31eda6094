package sqlwiki

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Usage is a page with what its rendering uses.
type Usage struct {
	wiki.Page
	Revision int64
	Touched  wiki.Time
	// IsEntity says that the page holds a Wikibase entity, whose id is the title.
	IsEntity bool
	// Templates are all that it transcludes, at any depth. Either list may have repeats.
	Templates []wiki.Title
	Entities  []string
}

// UsageOf reads those pages that exist and have one of the ids or one of the titles.
func (s *Source) UsageOf(ctx context.Context, ids []uint32, titles []wiki.Title) ([]Usage, error) {
	pages, err := s.Pages(ctx, ids, titles)
	if err != nil || len(pages) == 0 {
		return nil, err
	}
	ids = make([]uint32, len(pages))
	for i, page := range pages {
		ids[i] = page.ID
	}
	return s.usage(ctx, "page_id IN ("+sqltext.Numbers(ids)+")")
}

// UsageAfter reads the next pages above an id, ascending.
func (s *Source) UsageAfter(ctx context.Context, after uint32, limit int) ([]Usage, error) {
	return s.usage(ctx, fmt.Sprintf("page_id > %d ORDER BY page_id LIMIT %d", after, limit))
}

func (s *Source) usage(ctx context.Context, where string) ([]Usage, error) {
	return read(ctx, s, func() (pages []Usage, _ error) {
		page := s.schema.page
		statement := fmt.Sprintf("SELECT page_id, page_namespace, page_title, %s, %s, %s FROM %s WHERE %s",
			page.first("page_latest"), page.first("page_touched"), page.first("page_content_model"),
			s.table("page"), where)
		err := s.links.query(ctx, statement, func(r row) {
			isEntity := strings.HasPrefix(r.text(5), "wikibase-")
			pages = append(pages, Usage{Page: r.page(), Revision: r.number(3), Touched: r.time(4), IsEntity: isEntity})
		})
		if err != nil || len(pages) == 0 {
			return nil, err
		}
		byID := make(map[uint32]*Usage, len(pages))
		for i := range pages {
			byID[pages[i].ID] = &pages[i]
		}
		list := sqltext.Numbers(slices.Sorted(maps.Keys(byID)))
		if err := s.addTemplates(ctx, byID, list); err != nil {
			return nil, err
		}
		return pages, s.addEntities(ctx, byID, list)
	})
}

// addTemplates reads every form of templatelinks. List has the pages' ids.
func (s *Source) addTemplates(ctx context.Context, pages map[uint32]*Usage, list string) error {
	if s.schema.templatelinks == nil {
		return s.explainMissing(ctx, "templatelinks")
	}
	var selects []string
	for _, form := range s.linkForms(wiki.Users) {
		selects = append(selects, fmt.Sprintf("SELECT %s, %s, %s FROM %s WHERE %[1]s IN (%[5]s) AND %[3]s <> ''",
			form.from, form.namespace, form.title, form.tables, list))
	}
	err := s.links.query(ctx, union(selects), func(r row) {
		page := pages[r.id(0)]
		page.Templates = append(page.Templates, r.title(1))
	})
	if err != nil {
		return err
	}
	return s.checkLinkColumns(ctx, wiki.Users)
}

func (s *Source) addEntities(ctx context.Context, pages map[uint32]*Usage, list string) error {
	statement := fmt.Sprintf("SELECT eu_page_id, eu_entity_id FROM %s WHERE eu_page_id IN (%s)",
		s.table("wbc_entity_usage"), list)
	err := s.core.query(ctx, statement, func(r row) {
		page := pages[r.id(0)]
		page.Entities = append(page.Entities, r.text(1))
	})
	if IsMissingTable(err) { // the wiki is no Wikibase client
		return nil
	}
	return err
}
