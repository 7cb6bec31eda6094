package sqlwiki

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/wiki"
)

// linkForm is one way in which a link table names its targets.
type linkForm struct {
	tables, from, namespace, title string
	byID                           bool
}

func (s *Source) linkForms(relation wiki.Relation) (forms []linkForm) {
	add := func(exists bool, form linkForm) {
		if exists {
			forms = append(forms, form)
		}
	}
	throughTargets := func(table, id string) string {
		return fmt.Sprintf("%s JOIN %s ON %s = lt_id", s.table("linktarget"), s.table(table), id)
	}
	if relation == wiki.Members {
		add(s.schema.categoryByTitle(), linkForm{s.table("categorylinks"), "cl_from", fmt.Sprint(wiki.CategoryNamespace), "cl_to", false})
		add(s.schema.categoryByID(), linkForm{throughTargets("categorylinks", "cl_target_id"), "cl_from", "lt_namespace", "lt_title", true})
	} else {
		add(s.schema.templateByTitle(), linkForm{s.table("templatelinks"), "tl_from", "tl_namespace", "tl_title", false})
		add(s.schema.templateByID(), linkForm{throughTargets("templatelinks", "tl_target_id"), "tl_from", "lt_namespace", "lt_title", true})
	}
	return forms
}

// withTrackedPage returns a form's tables and a column that holds the linking page if it is tracked, else NULL.
// Leaving the others out would let a query with a limit read any number of links.
func (s *Source) withTrackedPage(form linkForm) (tables, column string) {
	if s.settings.Namespaces == nil {
		return form.tables, form.from
	}
	join := fmt.Sprintf(" LEFT JOIN %s child ON child.page_id = %s AND %s", s.table("page"), form.from, s.tracked("child"))
	return form.tables + join, "child.page_id"
}

// Dependents returns up to limit dependents of the titles, in no order. Fewer means all.
func (s *Source) Dependents(ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int) (found []wiki.Dependent, err error) {
	if len(titles) == 0 {
		return nil, nil
	}
	err = s.read(ctx, func() error {
		found = nil
		var selects []string
		for _, form := range s.linkForms(relation) {
			tables, page := s.withTrackedPage(form)
			selects = append(selects, fmt.Sprintf("SELECT %s, %s AS namespace, %s FROM %s WHERE %s LIMIT %d",
				page, form.namespace, form.title, tables, s.titleIn(form.namespace, form.title, titles), limit))
		}
		if len(selects) > 0 {
			_, err := s.links.query(ctx, union(selects), func(r row) {
				found = append(found, wiki.Dependent{Page: r.id(0), On: r.title(1)})
			})
			if err != nil {
				return err
			}
		}
		return s.checkLinkColumns(ctx, relation)
	})
	return found[:min(len(found), limit)], err
}

// checkLinkColumns notices a table that has gained the newer form, which gives no error, only fewer rows.
func (s *Source) checkLinkColumns(ctx context.Context, relation wiki.Relation) error {
	switch {
	case relation == wiki.Members:
		return s.checkCategoryColumns(ctx)
	case !s.schema.templateByID():
		return s.checkColumns(ctx, "templatelinks", s.schema.templatelinks)
	}
	return nil
}
