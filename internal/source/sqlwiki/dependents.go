package sqlwiki

import (
	"context"
	"fmt"
	"strconv"

	"github.com/wikisync/wikisync/internal/wiki"
)

// linkForm is one way in which a link table names its targets.
type linkForm struct {
	// tables is what to select from. The other three are columns there: the linking page, and its target.
	tables, from, namespace, title string
	byID                           bool
}

// linkForms returns the forms that the wiki's table has. During a migration it has both.
func (s *Source) linkForms(relation wiki.Relation) (forms []linkForm) {
	byTitle := linkForm{tables: s.table("templatelinks"), from: "tl_from", namespace: "tl_namespace", title: "tl_title"}
	targetID := "tl_target_id"
	hasTitles, hasIDs := s.schema.templateByTitle(), s.schema.templateByID()
	if relation == wiki.Members {
		namespace := strconv.Itoa(wiki.CategoryNamespace)
		byTitle = linkForm{tables: s.table("categorylinks"), from: "cl_from", namespace: namespace, title: "cl_to"}
		targetID = "cl_target_id"
		hasTitles, hasIDs = s.schema.categoryByTitle(), s.schema.categoryByID()
	}
	if hasTitles {
		forms = append(forms, byTitle)
	}
	if hasIDs {
		forms = append(forms, linkForm{
			tables:    fmt.Sprintf("%s JOIN %s ON %s = lt_id", s.table("linktarget"), byTitle.tables, targetID),
			from:      byTitle.from,
			namespace: "lt_namespace",
			title:     "lt_title",
			byID:      true,
		})
	}
	return forms
}

// withTrackedPage returns a form's tables and a column that holds the linking page if it is tracked, else NULL.
// Leaving the others out would let a query with a limit read any number of links.
func (s *Source) withTrackedPage(form linkForm) (tables, column string) {
	if s.options.Namespaces == nil {
		return form.tables, form.from
	}
	join := fmt.Sprintf(" LEFT JOIN %s child ON child.page_id = %s AND %s",
		s.table("page"), form.from, s.tracked("child"))
	return form.tables + join, "child.page_id"
}

// Dependents implements [source.Reader].
func (s *Source) Dependents(
	ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int,
) ([]wiki.Dependent, error) {
	if len(titles) == 0 {
		return nil, nil
	}
	return read(ctx, s, func() (found []wiki.Dependent, _ error) {
		var selects []string
		for _, form := range s.linkForms(relation) {
			tables, page := s.withTrackedPage(form)
			selects = append(selects, fmt.Sprintf("SELECT %s, %s AS namespace, %s FROM %s WHERE %s LIMIT %d",
				page, form.namespace, form.title, tables, s.titleIn(form.namespace, form.title, titles), limit))
		}
		if len(selects) > 0 {
			err := s.links.query(ctx, union(selects), func(r row) {
				found = append(found, wiki.Dependent{Page: r.id(0), On: r.title(1)})
			})
			if err != nil {
				return nil, err
			}
		}
		return found[:min(len(found), limit)], s.checkLinkColumns(ctx, relation)
	})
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
