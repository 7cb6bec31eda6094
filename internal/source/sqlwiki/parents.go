package sqlwiki

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Parents reads the parents of the given pages. It is one query, so the links and the time
// at which they were written belong together.
func (s *Source) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	if len(ids) == 0 {
		return wiki.Parents{}, nil
	}
	return s.parentsWhere(ctx, "child.page_id IN ("+sqltext.Numbers(ids)+")")
}

// ParentsFrom implements [source.Reader].
func (s *Source) ParentsFrom(ctx context.Context, first uint32, count int) (_ wiki.Parents, last uint32, _ error) {
	statement := fmt.Sprintf("SELECT page_id FROM %s WHERE page_id >= %d ORDER BY page_id LIMIT 1 OFFSET %d",
		s.table("page"), first, count-1)
	ends, err := collect(ctx, s, statement, firstID)
	if err != nil {
		return wiki.Parents{}, 0, err
	}
	last = arc.MaxID
	if len(ends) > 0 && ends[0] != 0 {
		last = ends[0]
	}
	parents, err := s.parentsWhere(ctx, fmt.Sprintf("child.page_id BETWEEN %d AND %d", first, last))
	return parents, last, err
}

func (s *Source) parentsWhere(ctx context.Context, where string) (wiki.Parents, error) {
	found, err := read(ctx, s, func() (wiki.Parents, error) { return s.readParents(ctx, where) })
	if err != nil {
		return wiki.Parents{}, err
	}
	slices.SortFunc(found.Children, func(a, b wiki.Child) int { return cmp.Compare(a.ID, b.ID) })
	return wiki.Parents{Children: slices.Compact(found.Children), Arcs: arc.Normalize(found.Arcs)}, nil
}

// readParents gives the children and arcs in the order of the rows.
func (s *Source) readParents(ctx context.Context, where string) (found wiki.Parents, _ error) {
	linked := "NULL"
	if s.schema.page.has("page_links_updated") {
		linked = "child.page_links_updated"
	}
	isUntitled := "0"
	if s.schema.categoryByTitle() {
		isUntitled = "cl_from IS NOT NULL AND COALESCE(LENGTH(cl_to), 0) = 0"
	}
	statement := fmt.Sprintf(
		"SELECT child.page_id, child.page_namespace, %s, parent.page_id, %s FROM %s WHERE %s AND %s",
		linked, isUntitled, s.arcJoin(), where, s.tracked("child"))
	sawUntitled := false
	err := s.links.query(ctx, statement, func(r row) {
		child := r.id(0)
		if n := len(found.Children); n == 0 || found.Children[n-1].ID != child {
			isCategory := r.number(1) == wiki.CategoryNamespace
			found.Children = append(found.Children, wiki.Child{ID: child, Linked: r.time(2), IsCategory: isCategory})
		}
		if parent := r.id(3); parent != 0 {
			found.Arcs = append(found.Arcs, arc.Arc{Parent: parent, Child: child})
		}
		sawUntitled = sawUntitled || r.number(4) != 0
	})
	if err == nil && sawUntitled {
		err = s.checkCategoryColumns(ctx)
	}
	return found, err
}

// arcJoin defines the arcs. Both ends are joined to the page table, since links outlive their
// pages. The outer joins keep pages without parents, and fix the join's order without a hint,
// which a view would refuse.
func (s *Source) arcJoin() string {
	join := fmt.Sprintf("%s child LEFT JOIN %s ON cl_from = child.page_id", s.table("page"), s.table("categorylinks"))
	title := "cl_to"
	if s.schema.categoryByID() {
		join += fmt.Sprintf(" LEFT JOIN %s ON lt_id = cl_target_id AND lt_namespace = %d",
			s.table("linktarget"), wiki.CategoryNamespace)
		title = "lt_title"
		if s.schema.categoryByTitle() {
			title = "(CASE WHEN LENGTH(cl_to) > 0 THEN cl_to ELSE lt_title END)"
		}
	}
	return join + fmt.Sprintf(" LEFT JOIN %s parent ON parent.page_namespace = %d AND %s",
		s.table("page"), wiki.CategoryNamespace, s.dialect.sameTitle("parent.page_title", title))
}
