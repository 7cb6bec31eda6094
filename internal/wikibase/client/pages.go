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

// minSlice is about how many pages one step takes on.
const minSlice = 1500

// Page is a row of the page table.
type Page struct {
	ID uint32
	wiki.Title
	Latest, Length uint64
	// Touched is when the page was last saved or purged, in MediaWiki's 14 digits.
	Touched string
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

const pageColumns = "page_id, page_namespace, page_title, page_latest, page_len, page_touched"

// pageOf reads a row that starts with pageColumns.
func pageOf(row sqlwiki.Row) Page {
	return Page{
		ID:      uint32(row.Uint(0)),
		Title:   wiki.Title{Namespace: int(row.Int(1)), Text: row.Text(2)},
		Latest:  row.Uint(3),
		Length:  row.Uint(4),
		Touched: row.Text(5),
	}
}

// sliceSize is a whole number of purge batches, and holds the first batch of recent changes.
func (w *Wiki) sliceSize() int {
	pages := max(minSlice, w.Settings.RecentChangesBatchSize)
	batches := (pages + w.Settings.PurgeBatchSize - 1) / w.Settings.PurgeBatchSize
	return batches * w.Settings.PurgeBatchSize
}

// Affected is the reading half of [Wiki.Apply]. It returns no hit without pages.
func (w *Wiki) Affected(ctx context.Context, changes []*change.Change, afterPage uint32) ([]Hit, Progress, error) {
	if len(changes) == 0 {
		return nil, Progress{}, nil
	}
	if afterPage == 0 {
		hits, done, err := w.affectedByFirst(ctx, changes)
		if err != nil {
			return nil, Progress{}, w.explain(err)
		}
		if done > 0 {
			return hits, Progress{Done: done}, nil
		}
	}
	hits, progress, err := w.affectedSlice(ctx, changes[0], afterPage)
	return hits, progress, w.explain(err)
}

// affectedByFirst tries ever fewer of the changes, until their pages fit into a slice.
// Done is 0 if even the first change alone has more.
func (w *Wiki) affectedByFirst(ctx context.Context, changes []*change.Change) (_ []Hit, done int, _ error) {
	for {
		hits, done, err := w.affectedTogether(ctx, changes)
		if err != nil {
			return nil, 0, err
		}
		if done > 0 || len(changes) == 1 {
			return hits, done, nil
		}
		changes = changes[:max(len(changes)/4, 1)]
	}
}

// aspectsOf returns nil for a change that affects every aspect.
func (w *Wiki) aspectsOf(c *change.Change) []string {
	if c.Diff.Everything {
		return nil
	}
	return append(c.Diff.Aspects(w.Settings.SiteID), change.AspectAll)
}

// affectedTogether looks many changes up in one query. If they have more pages than a slice, done is 0.
func (w *Wiki) affectedTogether(ctx context.Context, changes []*change.Change) (hits []Hit, done int, _ error) {
	aspects := make([][]string, len(changes))
	for i, c := range changes {
		aspects[i] = w.aspectsOf(c)
	}
	size := w.sliceSize()
	usages, count, err := w.usagesWhere(ctx, usageCondition(changes, aspects), size+1)
	if err != nil {
		return nil, 0, err
	}
	if count > size {
		return nil, 0, nil
	}
	linked, err := w.linkedPages(ctx, changes)
	if err != nil {
		return nil, 0, err
	}
	total := 0
	for i, c := range changes {
		if total >= size {
			return hits, i, nil
		}
		pages := linked[i]
		for _, use := range usages[c.Entity] {
			if aspects[i] == nil || slices.Contains(aspects[i], use.aspect) {
				pages = append(pages, use.page)
			}
		}
		if len(pages) == 0 {
			continue
		}
		pages = sortedUnique(pages)
		hits = append(hits, Hit{Change: c, Pages: pages})
		total += len(pages)
	}
	return hits, len(changes), nil
}

// usageCondition matches the usages that changes affect. It takes the aspects of each change.
func usageCondition(changes []*change.Change, aspects [][]string) string {
	entitiesByAspects := map[string][]string{}
	for i, c := range changes {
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
	return strings.Join(conditions, " OR ")
}

// usage is a page's use of one aspect of an entity.
type usage struct {
	aspect string
	page   Page
}

// usagesWhere returns up to limit usages, by entity, and their number.
func (w *Wiki) usagesWhere(ctx context.Context, condition string, limit int) (map[string][]usage, int, error) {
	usages := map[string][]usage{}
	count := 0
	query := fmt.Sprintf(`SELECT STRAIGHT_JOIN %s, eu_entity_id, eu_aspect FROM %s JOIN %s ON page_id = eu_page_id
		WHERE %s LIMIT %d`, pageColumns, w.Table(UsageTable), w.Table("page"), condition, limit)
	err := w.DB.Query(ctx, query, func(row sqlwiki.Row) {
		entity := row.Text(6)
		usages[entity] = append(usages[entity], usage{aspect: row.Text(7), page: pageOf(row)})
		count++
	})
	return usages, count, err
}

// affectedSlice returns the next pages of one change. It reads each aspect's rows in the order
// of the index, so a slice costs the same wherever it starts.
func (w *Wiki) affectedSlice(ctx context.Context, c *change.Change, after uint32) ([]Hit, Progress, error) {
	aspects := w.aspectsOf(c)
	if aspects == nil {
		used, err := w.UsedAspects(ctx, c.Entity)
		if err != nil {
			return nil, Progress{}, err
		}
		aspects = used
	}
	linked, err := w.linkedPages(ctx, []*change.Change{c})
	if err != nil {
		return nil, Progress{}, err
	}
	pages := slices.DeleteFunc(linked[0], func(p Page) bool { return p.ID <= after })
	size := w.sliceSize()
	// upTo is the last page of the slice, once that is full.
	upTo := uint32(math.MaxUint32)
	for _, aspect := range aspects {
		query := fmt.Sprintf(`SELECT STRAIGHT_JOIN %s FROM %s JOIN %s ON page_id = eu_page_id
			WHERE eu_entity_id = %s AND eu_aspect = %s AND eu_page_id > %d AND eu_page_id <= %d
			ORDER BY eu_page_id LIMIT %d`,
			pageColumns, w.Table(UsageTable), w.Table("page"),
			sqltext.Literal(c.Entity), sqltext.Literal(aspect), after, upTo, size)
		if err := w.DB.Query(ctx, query, func(row sqlwiki.Row) { pages = append(pages, pageOf(row)) }); err != nil {
			return nil, Progress{}, err
		}
		pages = sortedUnique(pages)
		if len(pages) >= size {
			pages = pages[:size]
			upTo = pages[size-1].ID
		}
	}
	if len(pages) == 0 {
		return nil, Progress{Done: 1}, nil
	}
	hits := []Hit{{Change: c, Pages: pages, Later: after > 0}}
	if upTo == math.MaxUint32 {
		return hits, Progress{Done: 1}, nil
	}
	return hits, Progress{AfterPage: upTo}, nil
}

func sortedUnique(pages []Page) []Page {
	slices.SortFunc(pages, func(a, b Page) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(pages, func(a, b Page) bool { return a.ID == b.ID })
}

// UsedAspects returns the aspects of an entity that any page uses. It jumps from one to the next
// in the index, where GROUP BY would read every use.
func (w *Wiki) UsedAspects(ctx context.Context, entity string) (aspects []string, _ error) {
	aspect := ""
	for {
		query := fmt.Sprintf("SELECT MIN(eu_aspect) FROM %s WHERE eu_entity_id = %s AND eu_aspect > %s",
			w.Table(UsageTable), sqltext.Literal(entity), sqltext.Literal(aspect))
		if err := w.DB.Query(ctx, query, func(row sqlwiki.Row) { aspect = row.Text(0) }); err != nil {
			return nil, err
		}
		if aspect == "" {
			return aspects, nil
		}
		aspects = append(aspects, aspect)
	}
}

// linkedPages returns, for each change, the pages that it links to or unlinks from its entity, by ascending id.
func (w *Wiki) linkedPages(ctx context.Context, changes []*change.Change) ([][]Page, error) {
	var titles []string
	for _, c := range changes {
		titles = append(titles, c.Diff.Titles(w.Settings.SiteID)...)
	}
	found, err := w.PagesByTitle(ctx, titles)
	if err != nil {
		return nil, err
	}
	linked := make([][]Page, len(changes))
	for i, c := range changes {
		for _, title := range c.Diff.Titles(w.Settings.SiteID) {
			if page, exists := found[title]; exists {
				linked[i] = append(linked[i], page)
			}
		}
		linked[i] = sortedUnique(linked[i])
	}
	return linked, nil
}

// PagesByTitle looks up titles as sitelinks have them, with spaces and local namespace names.
// It leaves out those that do not exist.
func (w *Wiki) PagesByTitle(ctx context.Context, titles []string) (map[string]Page, error) {
	if len(titles) == 0 {
		return nil, nil
	}
	local, err := w.localization.get(ctx, w.loadLocalization)
	if err != nil {
		return nil, err
	}
	spellings := map[wiki.Title][]string{}
	byNamespace := map[int][]string{}
	for _, text := range titles {
		title := local.parseTitle(text)
		spellings[title] = append(spellings[title], text)
		byNamespace[title.Namespace] = append(byNamespace[title.Namespace], title.Text)
	}
	var conditions []string
	for _, namespace := range slices.Sorted(maps.Keys(byNamespace)) {
		conditions = append(conditions, fmt.Sprintf("page_namespace = %d AND page_title IN (%s)",
			namespace, sqltext.Literals(byNamespace[namespace])))
	}
	pages := map[string]Page{}
	query := fmt.Sprintf("SELECT %s FROM %s WHERE %s",
		pageColumns, w.Table("page"), strings.Join(conditions, " OR "))
	err = w.DB.Query(ctx, query, func(row sqlwiki.Row) {
		page := pageOf(row)
		for _, text := range spellings[page.Title] {
			pages[text] = page
		}
	})
	if err != nil {
		return nil, err
	}
	return pages, w.noteUnknownNamespaces(ctx, local, titles, pages)
}
