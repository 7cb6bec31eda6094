package sqlwiki

import (
	"context"
	"fmt"

	"github.com/wikisync/wikisync/internal/wiki"
)

// memberTypes are the values of cl_type.
var memberTypes = []string{"subcat", "file", "page"}

// linkRun is a stretch of an index in which a title's dependents stand in order. Any other order would have
// the database sort all of them for each slice, which takes seconds for a large category.
type linkRun struct {
	linkForm
	// number is stored in bookmarks. Runs are read in its order.
	number byte
	// memberType is set for a run that is ordered by cl_sortkey before the page's id.
	memberType string
}

// A bookmark's key is the run's number, then textSortKey or blobSortKey, then the sort key.
// SQLite tells the two apart, and MediaWiki stores both.
const (
	textSortKey = "t"
	blobSortKey = "b"
)

func (s *Source) linkRuns(relation wiki.Relation) (runs []linkRun) {
	for _, form := range s.linkForms(relation) {
		var number byte
		if form.byID {
			number = byte(1 + len(memberTypes))
		}
		if relation != wiki.Members || !s.schema.categorylinks.has("cl_type", "cl_sortkey") {
			runs = append(runs, linkRun{linkForm: form, number: number})
			continue
		}
		for _, memberType := range memberTypes {
			number++
			runs = append(runs, linkRun{linkForm: form, number: number, memberType: memberType})
		}
	}
	return runs
}

// DependentsAfter implements [source.Reader]. It reads at most limit links.
// A page may come twice while its link table is being migrated.
func (s *Source) DependentsAfter(
	ctx context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, limit int,
) (wiki.DependentSlice, error) {
	var startRun byte
	if after.Key != "" {
		startRun = after.Key[0]
	}
	return read(ctx, s, func() (wiki.DependentSlice, error) {
		slice := wiki.DependentSlice{End: true}
		room := limit
		for _, run := range s.linkRuns(relation) {
			if run.number < startRun || room == 0 {
				continue
			}
			statement := s.selectRun(run, title, after, run.number == startRun) + fmt.Sprint(" LIMIT ", room)
			err := s.links.query(ctx, statement, func(r row) {
				room--
				if page := r.id(1); page != 0 {
					slice.Pages = append(slice.Pages, page)
				}
				if room == 0 {
					slice.Next = wiki.Bookmark{Page: r.id(0), Key: string([]byte{run.number}) + r.text(2) + r.text(3)}
					slice.End = false
				}
			})
			if err != nil {
				return slice, err
			}
		}
		return slice, s.checkLinkColumns(ctx, relation)
	})
}

// selectRun selects each link's page, that page again if it is tracked, and the kind and value of its sort key.
func (s *Source) selectRun(run linkRun, title wiki.Title, after wiki.Bookmark, resumes bool) string {
	tables, tracked := s.withTrackedPage(run.linkForm)
	where := s.titleIn(run.namespace, run.title, []wiki.Title{title})
	if run.memberType == "" {
		if resumes {
			where += fmt.Sprintf(" AND %s > %d", run.from, after.Page)
		}
		return fmt.Sprintf("SELECT %s, %s AS tracked, '', '' FROM %s WHERE %s ORDER BY %[1]s",
			run.from, tracked, tables, where)
	}
	where += " AND cl_type = '" + run.memberType + "'"
	if resumes && len(after.Key) >= 2 {
		kind, sortKey := after.Key[1:2], after.Key[2:]
		where += " AND " + s.dialect.afterSortKey(kind, sortKey, after.Page)
	}
	return fmt.Sprintf("SELECT cl_from, %s AS tracked, %s, cl_sortkey FROM %s WHERE %s ORDER BY cl_sortkey, cl_from",
		tracked, s.dialect.sortKeyKind(), tables, where)
}
