package sqlwiki

import (
	"context"
	"fmt"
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

func (s *Source) usage(ctx context.Context, where string) (pages []Usage, err error) {
	err = s.read(ctx, func() error {
		pages = nil
		var ids []uint32
		page, index := s.schema.page, map[uint32]int{}
		statement := fmt.Sprintf("SELECT page_id, page_namespace, page_title, %s, %s, %s FROM %s WHERE %s",
			page.first("page_latest"), page.first("page_touched"), page.first("page_content_model"), s.table("page"), where)
		_, err := s.links.query(ctx, statement, func(r row) {
			index[r.id(0)], ids = len(pages), append(ids, r.id(0))
			pages = append(pages, Usage{
				Page: wiki.Page{ID: r.id(0), Title: r.title(1)}, Revision: r.number(3), Touched: r.time(4), IsEntity: strings.HasPrefix(r.text(5), "wikibase-"),
			})
		})
		if err != nil || len(pages) == 0 {
			return err
		}
		list := sqltext.Numbers(ids)
		if err := s.readTemplates(ctx, list, func(id uint32, title wiki.Title) {
			pages[index[id]].Templates = append(pages[index[id]].Templates, title)
		}); err != nil {
			return err
		}
		_, err = s.core.query(ctx, fmt.Sprintf("SELECT eu_page_id, eu_entity_id FROM %s WHERE eu_page_id IN (%s)", s.table("wbc_entity_usage"), list), func(r row) {
			pages[index[r.id(0)]].Entities = append(pages[index[r.id(0)]].Entities, r.text(1))
		})
		if isMissingTable(err) { // the wiki is no Wikibase client
			return nil
		}
		return err
	})
	return pages, err
}

// readTemplates reads every form of templatelinks for a list of page ids.
func (s *Source) readTemplates(ctx context.Context, list string, visit func(uint32, wiki.Title)) error {
	if s.schema.templatelinks == nil {
		return s.explainMissing(ctx, "templatelinks")
	}
	var selects []string
	for _, form := range s.linkForms(wiki.Users) {
		selects = append(selects, fmt.Sprintf("SELECT %s, %s, %s FROM %s WHERE %[1]s IN (%[5]s) AND %[3]s <> ''", form.from, form.namespace, form.title, form.tables, list))
	}
	if _, err := s.links.query(ctx, union(selects), func(r row) { visit(r.id(0), r.title(1)) }); err != nil || s.schema.templateByID() {
		return err
	}
	return s.checkColumns(ctx, "templatelinks", s.schema.templatelinks)
}
