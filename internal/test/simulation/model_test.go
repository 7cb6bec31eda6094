package simulation

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/logfeed"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// page has links, which are the truth, and text, which they follow when the page is relinked.
type page struct {
	title       wiki.Title
	text, links content
	linked      wiki.Time
}

// content's slices are never changed in place.
type content struct {
	categories, templates []wiki.Title
	size                  uint32
	hidden                bool
	redirectsTo           string
}

// tables is all that a backup holds.
type tables struct {
	pages    map[uint32]page
	deleted  map[uint32]page
	logs     [len(logfeed.Logs)][]wiki.Change
	lastIDs  [len(logfeed.Logs)]uint64
	lastPage uint32
}

func (t tables) clone() tables {
	t.pages, t.deleted = maps.Clone(t.pages), maps.Clone(t.deleted)
	for log := range t.logs {
		t.logs[log] = slices.Clone(t.logs[log])
	}
	return t
}

// model is a wiki's database in memory, and a fault.Tables.
type model struct {
	mu sync.Mutex
	tables
	namespaces   []int
	stalledUntil time.Time
}

func newModel(namespaces []int) *model {
	return &model{namespaces: namespaces, tables: tables{pages: map[uint32]page{}, deleted: map[uint32]page{}}}
}

func (m *model) lock() (unlock func()) {
	m.mu.Lock()
	return m.mu.Unlock
}

func (m *model) ids() []uint32 { return slices.Sorted(maps.Keys(m.pages)) }

func (m *model) idOf(title wiki.Title) uint32 {
	for id, p := range m.pages {
		if p.title == title {
			return id
		}
	}
	return 0
}

func (m *model) tracked(p page) bool {
	return m.namespaces == nil || slices.Contains(m.namespaces, p.title.Namespace)
}

func (m *model) parents(ids []uint32) (found wiki.Parents) {
	for _, id := range ids {
		p, ok := m.pages[id]
		if !ok || !m.tracked(p) && !p.title.IsCategory() {
			continue
		}
		info := wiki.PageInfo{Page: wiki.Page{ID: id, Title: p.title}, Linked: p.linked, Size: p.text.size, IsRedirect: p.text.redirectsTo != ""}
		if p.title.IsCategory() {
			info.IsHidden, info.RedirectsTo = p.links.hidden, p.links.redirectsTo
		}
		found.Pages = append(found.Pages, info)
		for _, category := range p.links.categories {
			if m.tracked(p) {
				found.Links = append(found.Links, wiki.Membership{Member: id, Category: wiki.Page{ID: m.idOf(category), Title: category}})
			}
		}
	}
	found.Normalize()
	return found
}

// records returns what the index should hold. The time of the links is left out, as no search sees it.
func (m *model) records() []index.Record {
	defer m.lock()()
	records := index.RecordsOf(m.parents(m.ids()))
	for i := range records {
		records[i].Linked = 0
	}
	return records
}

func (m *model) arcs() []arc.Arc {
	defer m.lock()()
	return new(m.parents(m.ids())).Arcs()
}

// slice returns up to count ids from first on, and the last id that they cover.
func (m *model) slice(first uint32, count int) ([]uint32, uint32) {
	ids := slices.DeleteFunc(m.ids(), func(id uint32) bool { return id < first })
	if len(ids) < count {
		return ids, arc.MaxID
	}
	return ids[:count], ids[count-1]
}

func (m *model) rows(log logfeed.Log, keep func(wiki.Change) bool) []wiki.Change {
	rows := slices.DeleteFunc(slices.Clone(m.logs[log]), func(c wiki.Change) bool { return !keep(c) })
	slices.SortFunc(rows, func(a, b wiki.Change) int { return cmp.Compare(a.ID, b.ID) })
	return rows
}

func (m *model) Date() time.Time                        { return time.Time{} }
func (m *model) Check(context.Context) error            { return nil }
func (m *model) Now(context.Context) (wiki.Time, error) { return wiki.TimeOf(time.Now()), nil }

func (m *model) Lag(context.Context) (wiki.Lag, error) {
	defer m.lock()()
	if time.Now().Before(m.stalledUntil) {
		return wiki.Lag{Behind: time.Minute, TooHigh: true}, nil
	}
	return wiki.Lag{}, nil
}

func (m *model) Changes(_ context.Context, cursor logfeed.Positions, limit int) (found logfeed.Rows, _ error) {
	defer m.lock()()
	for _, log := range logfeed.Logs {
		rows := m.rows(log, func(c wiki.Change) bool { return cursor[log].Wants(c.ID) })
		found[log] = rows[:min(len(rows), limit)]
	}
	return found, nil
}

func (m *model) Tail(_ context.Context, log logfeed.Log, upTo uint64, limit int) ([]wiki.Change, error) {
	defer m.lock()()
	rows := m.rows(log, func(c wiki.Change) bool { return c.ID <= upTo })
	return rows[max(0, len(rows)-limit):], nil
}

func (m *model) FirstSince(_ context.Context, log logfeed.Log, since time.Time) (uint64, error) {
	defer m.lock()()
	if rows := m.rows(log, func(c wiki.Change) bool { return c.Time >= wiki.TimeOf(since) }); len(rows) > 0 {
		return rows[0].ID, nil
	}
	return 0, nil
}

func (m *model) Pages(_ context.Context, ids []uint32, titles []wiki.Title) (found []wiki.Page, _ error) {
	defer m.lock()()
	for _, id := range m.ids() {
		if title := m.pages[id].title; slices.Contains(ids, id) || slices.Contains(titles, title) {
			found = append(found, wiki.Page{ID: id, Title: title})
		}
	}
	return found, nil
}

func (m *model) Scan(_ context.Context, first uint32, limit int) (wiki.Scan, error) {
	defer m.lock()()
	ids, last := m.slice(first, limit)
	return wiki.Scan{Range: arc.Range{First: first, Last: last}, Pages: m.parents(ids).Pages}, nil
}

func (m *model) Parents(_ context.Context, ids []uint32) (wiki.Parents, error) {
	defer m.lock()()
	return m.parents(ids), nil
}

func (m *model) ParentsFrom(_ context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	defer m.lock()()
	ids, last := m.slice(first, count)
	return m.parents(ids), last, nil
}

func (m *model) dependents(relation wiki.Relation, titles []wiki.Title, after uint32, limit int) (found []wiki.Dependent) {
	defer m.lock()()
	for _, id := range m.ids() {
		p := m.pages[id]
		for _, target := range map[wiki.Relation][]wiki.Title{wiki.Users: p.links.templates, wiki.Members: p.links.categories}[relation] {
			if id > after && len(found) < limit && m.tracked(p) && slices.Contains(titles, target) {
				found = append(found, wiki.Dependent{On: target, Page: id})
			}
		}
	}
	return found
}

func (m *model) Dependents(_ context.Context, relation wiki.Relation, titles []wiki.Title, limit int) ([]wiki.Dependent, error) {
	return m.dependents(relation, titles, 0, limit), nil
}

func (m *model) DependentsAfter(_ context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, limit int) (slice wiki.DependentSlice, _ error) {
	for _, dependent := range m.dependents(relation, []wiki.Title{title}, after.Page, limit) {
		slice.Pages = append(slice.Pages, dependent.Page)
		slice.Next.Page = dependent.Page
	}
	slice.End = len(slice.Pages) < limit
	return slice, nil
}

func (m *model) Links(_ context.Context, categories *wiki.Dictionary) (source.LinkReader, error) {
	return func(_ context.Context, first uint32, limit int) (links []wiki.Link, _ uint32, _ error) {
		defer m.lock()()
		ids, last := m.slice(first, limit)
		for _, id := range ids {
			for _, category := range m.pages[id].links.categories {
				links = append(links, wiki.Link{Member: id, Category: categories.Number([]byte(category.Text))})
			}
		}
		return links, last, nil
	}, nil
}
