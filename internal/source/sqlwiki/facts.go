package sqlwiki

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
)

// The columns that the hidden flags and the redirects' targets are read from.
const (
	propertyColumns = "pp_page, pp_propname"
	redirectColumns = "rd_from, rd_namespace, rd_title"
)

// detectFacts learns which of the optional facts the wiki can tell. If it can tell all, that takes one statement.
func (s *Source) detectFacts(ctx context.Context, found *schema) error {
	if !found.page.has("page_len") {
		found.lacks |= wiki.Sizes
	}
	if !found.page.has("page_is_redirect") {
		found.lacks |= wiki.RedirectFlags | wiki.RedirectTargets
	}
	properties, redirects := s.table("page_props"), s.table("redirect")
	found.hasInterwiki = true
	err := s.core.try(ctx, propertyColumns+", "+redirectColumns+", rd_interwiki", properties+", "+redirects)
	if !isUnreadable(err) {
		return err
	}

	err = s.core.try(ctx, propertyColumns, properties)
	if isUnreadable(err) {
		found.lacks |= wiki.HiddenFlags
	} else if err != nil {
		return err
	}

	err = s.core.try(ctx, redirectColumns+", rd_interwiki", redirects)
	if errors.Is(err, errNoColumn) {
		found.hasInterwiki = false
		err = s.core.try(ctx, redirectColumns, redirects)
	}
	if isUnreadable(err) {
		found.lacks |= wiki.RedirectTargets
		return nil
	}
	return err
}

// infoFields lists what [row.pageInfo] reads, of the page table under the alias child.
func (s *schema) infoFields() string {
	fields := []string{
		"page_id", "page_namespace", "page_title",
		s.page.first("page_len"), s.page.first("page_is_redirect"), s.page.first("page_links_updated", "page_touched"),
	}
	for i, field := range fields {
		if field != "NULL" {
			fields[i] = "child." + field
		}
	}
	return strings.Join(fields, ", ")
}

// infoFieldCount is the number of the columns in [schema.infoFields].
const infoFieldCount = 6

// pageInfo reads the columns of [schema.infoFields].
func (r row) pageInfo() wiki.PageInfo {
	return wiki.PageInfo{Page: r.page(), Size: r.id(3), IsRedirect: r.number(4) != 0, Linked: r.time(5)}
}

// addCategoryFacts sets the hidden flag and the redirect's target of the categories among the pages,
// whose ids are ascending and distinct. It takes one statement, or none if there is no category.
func (s *Source) addCategoryFacts(ctx context.Context, pages []wiki.PageInfo) error {
	var categories, redirects []uint32
	for i := range pages {
		if !pages[i].Title.IsCategory() {
			continue
		}
		categories = append(categories, pages[i].ID)
		if pages[i].IsRedirect {
			redirects = append(redirects, pages[i].ID)
		}
	}
	var selects []string
	if len(categories) > 0 && s.schema.lacks&wiki.HiddenFlags == 0 {
		selects = append(selects, fmt.Sprintf("SELECT pp_page, NULL FROM %s WHERE pp_propname = 'hiddencat' AND %s",
			s.table("page_props"), covering("pp_page", categories)))
	}
	if len(redirects) > 0 && s.schema.lacks&wiki.RedirectTargets == 0 {
		selects = append(selects, s.selectRedirects(redirects))
	}
	if len(selects) == 0 {
		return nil
	}
	return s.core.query(ctx, strings.Join(selects, " UNION ALL "), func(r row) {
		page := wiki.FindPage(pages, r.id(0))
		switch {
		case page == nil || !page.Title.IsCategory():
		case r[1] == nil:
			page.IsHidden = true
		case page.IsRedirect:
			page.RedirectsTo = r.text(1)
		}
	})
}

// selectRedirects selects at least those of the pages that lead to a category of this wiki, with its title.
func (s *Source) selectRedirects(ids []uint32) string {
	statement := fmt.Sprintf("SELECT rd_from, rd_title FROM %s WHERE rd_namespace = %d AND %s",
		s.table("redirect"), wiki.CategoryNamespace, covering("rd_from", ids))
	if s.schema.hasInterwiki {
		statement += " AND COALESCE(LENGTH(rd_interwiki), 0) = 0"
	}
	return statement
}

// covering is a condition that holds for the ascending ids. If they are many, it also holds for those between them.
func covering(column string, ids []uint32) string {
	if len(ids) > listedIDs {
		return fmt.Sprintf("%s BETWEEN %d AND %d", column, ids[0], ids[len(ids)-1])
	}
	return column + " IN (" + sqltext.Numbers(ids) + ")"
}

// isTracked reports whether the pages of a namespace are children in the graph.
func (s *Source) isTracked(namespace int) bool {
	return s.options.Namespaces == nil || slices.Contains(s.options.Namespaces, namespace)
}
