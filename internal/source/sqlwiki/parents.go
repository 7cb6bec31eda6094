package sqlwiki

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Parents reads the parents of the given pages. One query gives the links and the time
// at which they were written, so the two belong together.
func (s *Source) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	if len(ids) == 0 {
		return read(ctx, s, func() (wiki.Parents, error) { return s.noParents(), nil })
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

// noParents is an empty result that says what the wiki cannot tell.
func (s *Source) noParents() wiki.Parents {
	return wiki.Parents{Lacks: s.schema.lacks, LinkedIsVague: !s.schema.page.has("page_links_updated")}
}

func (s *Source) parentsWhere(ctx context.Context, where string) (wiki.Parents, error) {
	return read(ctx, s, func() (wiki.Parents, error) {
		found := s.noParents()
		statement := fmt.Sprintf("SELECT %s, %s FROM %s WHERE %s AND %s",
			s.schema.infoFields(), s.schema.membershipFields(), s.arcJoin(), where, s.trackedOrCategory("child"))
		var links membershipReader
		err := s.links.query(ctx, statement, func(r row) {
			id := r.id(0)
			if id == 0 {
				return
			}
			if len(found.Pages) == 0 || found.Pages[len(found.Pages)-1].ID != id {
				found.Pages = append(found.Pages, r.pageInfo())
			}
			if s.isTracked(int(r.number(1))) {
				links.add(r[infoFieldCount:])
			}
		})
		if err == nil && links.sawUntitled {
			err = s.checkCategoryColumns(ctx)
		}
		if err != nil {
			return wiki.Parents{}, err
		}
		found.Links = links.found
		found.Normalize()
		return found, s.addCategoryFacts(ctx, found.Pages)
	})
}

// membershipFields lists what [membershipReader.add] reads, of [Source.arcJoin].
func (s *schema) membershipFields() string {
	title := "NULL"
	if s.categoryByID() {
		title = "lt_title"
	}
	return "cl_from, parent.page_id, " + s.categorylinks.first("cl_to") + ", " + title
}

// membershipReader gathers links from rows. Those to one category share its title.
type membershipReader struct {
	found  []wiki.Membership
	titles map[string]string
	// sawUntitled says that a link named no category, which may be the sign of a migration.
	sawUntitled bool
}

// add reads the columns of [schema.membershipFields]. They are NULL for a page that is in no category.
func (m *membershipReader) add(r row) {
	member := r.id(0)
	if member == 0 {
		return
	}
	text := r.bytes(2)
	if len(text) == 0 {
		text = r.bytes(3)
	}
	if len(text) == 0 {
		m.sawUntitled = true
		return
	}
	title, isKnown := m.titles[string(text)]
	if !isKnown {
		if m.titles == nil {
			m.titles = map[string]string{}
		}
		title = string(text)
		m.titles[title] = title
	}
	category := wiki.Page{ID: r.id(1), Title: wiki.Category(title)}
	m.found = append(m.found, wiki.Membership{Member: member, Category: category})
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
