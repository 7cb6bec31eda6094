package client

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// leastSlice is about how many pages one step takes on.
const leastSlice = 1500

// Page is a row of the page table.
type Page struct {
	ID uint32
	wiki.Title
	Latest, Length uint64
	// PurgeOnly, which only a caller of [Wiki.Write] sets, spares the page the job that parses it again.
	PurgeOnly bool
}

// Hit is a change with some or all of the pages that it affects, by ascending id.
type Hit struct {
	Change *change.Change
	Pages  []Page
	// Later is set if other pages of the change came before these.
	Later bool
}

// Progress is how far a step got: Done changes are finished, and the next is up to the page AfterPage.
type Progress struct {
	Done      int
	AfterPage uint32
}

const pageColumns = "page_id, page_namespace, page_title, page_latest, page_len"

func pageOf(r sqlwiki.Row) Page {
	return Page{ID: uint32(r.Uint(0)), Title: wiki.Title{Namespace: int(r.Int(1)), Text: r.Text(2)}, Latest: r.Uint(3), Length: r.Uint(4)}
}

// sliceSize is a whole number of purge batches, and holds the first batch of recent changes.
func (w *Wiki) sliceSize() int {
	batch := w.Settings.PurgeBatchSize
	return (max(leastSlice, w.Settings.RecentChangesBatchSize) + batch - 1) / batch * batch
}

// Affected is the reading half of [Wiki.Apply]. It returns no hit without pages.
func (w *Wiki) Affected(ctx context.Context, changes []*change.Change, afterPage uint32) ([]Hit, Progress, error) {
	if len(changes) == 0 {
		return nil, Progress{}, nil
	}
	for n := len(changes); afterPage == 0 && n > 0; n = max(n/4, min(n-1, 1)) {
		if hits, done, err := w.affectedTogether(ctx, changes[:n]); done > 0 || err != nil {
			return hits, Progress{Done: done}, w.explain(err)
		}
	}
	hits, progress, err := w.affectedSlice(ctx, changes[0], afterPage)
	return hits, progress, w.explain(err)
}

// aspectsOf returns nil for a change that affects every aspect.
func (w *Wiki) aspectsOf(c *change.Change) []string {
	if c.Diff.Everything {
		return nil
	}
	return append(c.Diff.Aspects(w.Settings.SiteID), change.AspectAll)
}

func touches(aspects []string, aspect string) bool {
	return aspects == nil || slices.Contains(aspects, aspect)
}

// affectedTogether looks many changes up in one query. If they have more pages than a slice, done is 0.
func (w *Wiki) affectedTogether(ctx context.Context, changes []*change.Change) (hits []Hit, done int, _ error) {
	type use struct {
		aspect string
		page   Page
	}
	aspects := make([][]string, len(changes))
	entitiesByAspects := map[string][]string{}
	for i, c := range changes {
		aspects[i] = w.aspectsOf(c)
		list := sqltext.Literals(aspects[i])
		entitiesByAspects[list] = append(entitiesByAspects[list], c.Entity)
	}
	var conditions []string
	for list, entities := range entitiesByAspects {
		condition := "eu_entity_id IN (" + sqltext.Literals(entities) + ")"
		if list != "" {
			condition += " AND eu_aspect IN (" + list + ")"
		}
		conditions = append(conditions, condition)
	}
	uses, rows := map[string][]use{}, 0
	err := w.DB.Query(ctx, fmt.Sprintf("SELECT STRAIGHT_JOIN %s, eu_entity_id, eu_aspect FROM %s JOIN %s ON page_id = eu_page_id WHERE %s LIMIT %d",
		pageColumns, w.DB.Table(UsageTable), w.DB.Table("page"), strings.Join(conditions, " OR "), w.sliceSize()+1), func(r sqlwiki.Row) {
		entity := r.Text(5)
		uses[entity], rows = append(uses[entity], use{r.Text(6), pageOf(r)}), rows+1
	})
	if err != nil || rows > w.sliceSize() {
		return nil, 0, err
	}
	linked, err := w.linkedPages(ctx, changes)
	if err != nil {
		return nil, 0, err
	}
	for total := 0; done < len(changes) && total < w.sliceSize(); done++ {
		pages := linked[done]
		for _, u := range uses[changes[done].Entity] {
			if touches(aspects[done], u.aspect) {
				pages = append(pages, u.page)
			}
		}
		if pages = inOrder(pages); len(pages) > 0 {
			hits, total = append(hits, Hit{Change: changes[done], Pages: pages}), total+len(pages)
		}
	}
	return hits, done, nil
}

// affectedSlice returns the next pages of one change. It reads each aspect's rows in the order
// of the index, so a slice costs the same wherever it starts.
func (w *Wiki) affectedSlice(ctx context.Context, c *change.Change, after uint32) ([]Hit, Progress, error) {
	aspects := w.aspectsOf(c)
	if aspects == nil {
		var err error
		if aspects, err = w.UsedAspects(ctx, c.Entity); err != nil {
			return nil, Progress{}, err
		}
	}
	linked, err := w.linkedPages(ctx, []*change.Change{c})
	if err != nil {
		return nil, Progress{}, err
	}
	pages := slices.DeleteFunc(linked[0], func(p Page) bool { return p.ID <= after })
	size, upTo := w.sliceSize(), uint32(math.MaxUint32)
	for _, aspect := range aspects {
		err := w.DB.Query(ctx, fmt.Sprintf(`SELECT STRAIGHT_JOIN %s FROM %s JOIN %s ON page_id = eu_page_id
			WHERE eu_entity_id = %s AND eu_aspect = %s AND eu_page_id > %d AND eu_page_id <= %d ORDER BY eu_page_id LIMIT %d`,
			pageColumns, w.DB.Table(UsageTable), w.DB.Table("page"), sqltext.Literal(c.Entity), sqltext.Literal(aspect), after, upTo, size),
			func(r sqlwiki.Row) { pages = append(pages, pageOf(r)) })
		if err != nil {
			return nil, Progress{}, err
		}
		if pages = inOrder(pages); len(pages) >= size {
			pages, upTo = pages[:size], pages[size-1].ID
		}
	}
	hits := []Hit{{Change: c, Pages: inOrder(pages), Later: after > 0}}
	switch {
	case len(pages) == 0:
		return nil, Progress{Done: 1}, nil
	case upTo == math.MaxUint32:
		return hits, Progress{Done: 1}, nil
	}
	return hits, Progress{AfterPage: upTo}, nil
}

func inOrder(pages []Page) []Page {
	slices.SortFunc(pages, func(a, b Page) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(pages, func(a, b Page) bool { return a.ID == b.ID })
}

// UsedAspects returns the aspects of an entity that any page uses. It jumps from one to the next
// in the index, where GROUP BY would read every use.
func (w *Wiki) UsedAspects(ctx context.Context, entity string) (aspects []string, _ error) {
	for last := ""; ; aspects = append(aspects, last) {
		err := w.DB.Query(ctx, fmt.Sprintf("SELECT MIN(eu_aspect) FROM %s WHERE eu_entity_id = %s AND eu_aspect > %s",
			w.DB.Table(UsageTable), sqltext.Literal(entity), sqltext.Literal(last)), func(r sqlwiki.Row) { last = r.Text(0) })
		if err != nil || last == "" {
			return aspects, err
		}
	}
}

// linkedPages returns, for each change, the pages that it links to or unlinks from its entity.
func (w *Wiki) linkedPages(ctx context.Context, changes []*change.Change) ([][]Page, error) {
	var titles []string
	for _, c := range changes {
		titles = append(titles, c.Diff.Titles(w.Settings.SiteID)...)
	}
	found, err := w.PagesByTitle(ctx, titles)
	linked := make([][]Page, len(changes))
	for i, c := range changes {
		for _, title := range c.Diff.Titles(w.Settings.SiteID) {
			if page, exists := found[title]; exists {
				linked[i] = append(linked[i], page)
			}
		}
		linked[i] = inOrder(linked[i])
	}
	return linked, err
}

// PagesByTitle looks up titles as sitelinks have them, with spaces and local namespace names.
// It leaves out those that do not exist.
func (w *Wiki) PagesByTitle(ctx context.Context, titles []string) (map[string]Page, error) {
	if len(titles) == 0 {
		return nil, nil
	}
	lang, err := w.language.get(ctx, w.learnLanguage)
	if err != nil {
		return nil, err
	}
	spellings, byNamespace := map[wiki.Title][]string{}, map[int][]string{}
	for _, text := range titles {
		title := lang.parseTitle(text)
		spellings[title], byNamespace[title.Namespace] = append(spellings[title], text), append(byNamespace[title.Namespace], title.Text)
	}
	var conditions []string
	for _, namespace := range slices.Sorted(maps.Keys(byNamespace)) {
		conditions = append(conditions, fmt.Sprintf("page_namespace = %d AND page_title IN (%s)", namespace, sqltext.Literals(byNamespace[namespace])))
	}
	pages := map[string]Page{}
	return pages, w.DB.Query(ctx, fmt.Sprintf("SELECT %s FROM %s WHERE %s", pageColumns, w.DB.Table("page"), strings.Join(conditions, " OR ")), func(r sqlwiki.Row) {
		page := pageOf(r)
		for _, text := range spellings[page.Title] {
			pages[text] = page
		}
	})
}
