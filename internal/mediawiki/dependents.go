package mediawiki

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Dependents returns up to limit dependents of the titles, in no order. Fewer means all.
func (s *Source) Dependents(ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int) ([]wiki.Dependent, error) {
	found, err := s.dependents(ctx, relation, titles, func(string) string { return fmt.Sprint("LIMIT ", limit) })
	return found[:min(len(found), limit)], err
}

// DependentsAfter returns a title's next dependents above an id, ascending. None means the end.
func (s *Source) DependentsAfter(ctx context.Context, relation wiki.Relation, title wiki.Title, after uint32, limit int) ([]uint32, error) {
	found, err := s.dependents(ctx, relation, []wiki.Title{title}, func(from string) string {
		return fmt.Sprintf("AND %s > %d ORDER BY %[1]s LIMIT %[3]d", from, after, limit)
	})
	slices.SortFunc(found, func(a, b wiki.Dependent) int { return cmp.Compare(a.Page, b.Page) })
	var pages []uint32
	for _, dependent := range found[:min(len(found), limit)] {
		pages = append(pages, dependent.Page)
	}
	return slices.Compact(pages), err
}

// linkForm is one way in which a link table names its targets.
type linkForm struct {
	tables, from, namespace, title string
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
		add(s.schema.categoryByTitle(), linkForm{s.table("categorylinks"), "cl_from", fmt.Sprint(wiki.CategoryNamespace), "cl_to"})
		add(s.schema.categoryByID(), linkForm{throughTargets("categorylinks", "cl_target_id"), "cl_from", "lt_namespace", "lt_title"})
	} else {
		add(s.schema.templateByTitle(), linkForm{s.table("templatelinks"), "tl_from", "tl_namespace", "tl_title"})
		add(s.schema.templateByID(), linkForm{throughTargets("templatelinks", "tl_target_id"), "tl_from", "lt_namespace", "lt_title"})
	}
	return forms
}

// dependents reads every form of the link table; ending finishes each form's select.
func (s *Source) dependents(ctx context.Context, relation wiki.Relation, titles []wiki.Title, ending func(from string) string) (found []wiki.Dependent, err error) {
	if len(titles) == 0 {
		return nil, nil
	}
	err = s.read(ctx, func() error {
		found = nil
		var selects []string
		for _, form := range s.linkForms(relation) {
			if s.settings.Namespaces != nil {
				form.tables += fmt.Sprintf(" JOIN %s child ON child.page_id = %s", s.table("page"), form.from)
			}
			selects = append(selects, fmt.Sprintf("SELECT %s, %s AS namespace, %s FROM %s WHERE %s AND %s %s", form.from, form.namespace, form.title,
				form.tables, s.titleIn(form.namespace, form.title, titles), s.tracked("child"), ending(form.from)))
		}
		if len(selects) > 0 {
			_, err := s.links.query(ctx, union(selects), func(r row) { found = append(found, wiki.Dependent{Page: r.id(0), On: r.title(1)}) })
			if err != nil {
				return err
			}
		}
		// A table that has gained the newer form gives no error, only fewer rows.
		switch {
		case relation == wiki.Members:
			return s.checkCategoryColumns(ctx)
		case !s.schema.templateByID():
			return s.checkColumns(ctx, "templatelinks", s.schema.templatelinks)
		}
		return nil
	})
	return found, err
}
