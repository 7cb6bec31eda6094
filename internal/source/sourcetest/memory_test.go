package sourcetest

import (
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// memory is the least that a source can be. Its cursor counts the changes that have been read.
type memory struct {
	// pages are ascending by id.
	pages   []page
	changes []wiki.Change
}

type page struct {
	wiki.Page
	links map[wiki.Relation][]wiki.Title
}

func (m *memory) idOf(title wiki.Title) uint32 {
	if at := slices.IndexFunc(m.pages, func(p page) bool { return p.Title == title }); at >= 0 {
		return m.pages[at].ID
	}
	return 0
}

func (m *memory) where(keep func(page) bool) []page {
	return slices.DeleteFunc(slices.Clone(m.pages), func(p page) bool { return !keep(p) })
}

// from returns up to count pages from an id on, and the last id that they cover.
func (m *memory) from(first uint32, count int) ([]page, uint32) {
	pages := m.where(func(p page) bool { return p.ID >= first })
	if len(pages) <= count {
		return pages, arc.MaxID
	}
	return pages[:count], pages[count-1].ID
}

func (m *memory) parentsOf(pages []page) (found wiki.Parents) {
	for _, p := range pages {
		found.Pages = append(found.Pages, wiki.PageInfo{Page: p.Page})
		for _, title := range p.links[wiki.Members] {
			found.Links = append(found.Links, wiki.Membership{Member: p.ID, Category: wiki.Page{ID: m.idOf(title), Title: title}})
		}
	}
	found.Normalize()
	return found
}

func (*memory) Date() time.Time                        { return time.Time{} }
func (*memory) Check(context.Context) error            { return nil }
func (*memory) Now(context.Context) (wiki.Time, error) { return wiki.TimeOf(time.Now()), nil }

func (m *memory) Scan(_ context.Context, first uint32, limit int) (wiki.Scan, error) {
	pages, last := m.from(first, limit)
	return wiki.Scan{Range: arc.Range{First: first, Last: last}, Pages: m.parentsOf(pages).Pages}, nil
}

func (m *memory) Links(_ context.Context, categories *wiki.Dictionary) (source.LinkReader, error) {
	return func(_ context.Context, first uint32, limit int) (links []wiki.Link, _ uint32, _ error) {
		pages, last := m.from(first, limit)
		for _, link := range m.parentsOf(pages).Links {
			links = append(links, wiki.Link{Member: link.Member, Category: categories.Number([]byte(link.Category.Title.Text))})
		}
		return links, last, nil
	}, nil
}

func (m *memory) Pages(_ context.Context, ids []uint32, titles []wiki.Title) (found []wiki.Page, _ error) {
	for _, p := range m.where(func(p page) bool { return slices.Contains(ids, p.ID) || slices.Contains(titles, p.Title) }) {
		found = append(found, p.Page)
	}
	return found, nil
}

func (m *memory) Parents(_ context.Context, ids []uint32) (wiki.Parents, error) {
	return m.parentsOf(m.where(func(p page) bool { return slices.Contains(ids, p.ID) })), nil
}

func (m *memory) ParentsFrom(_ context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	pages, last := m.from(first, count)
	return m.parentsOf(pages), last, nil
}

func (m *memory) Dependents(
	_ context.Context, relation wiki.Relation, titles []wiki.Title, limit int,
) (found []wiki.Dependent, _ error) {
	for _, title := range titles {
		for _, p := range m.where(func(p page) bool { return slices.Contains(p.links[relation], title) }) {
			found = append(found, wiki.Dependent{On: title, Page: p.ID})
		}
	}
	return found[:min(len(found), limit)], nil
}

func (m *memory) DependentsAfter(
	_ context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, _ int,
) (wiki.DependentSlice, error) {
	rest := m.where(func(p page) bool { return p.ID > after.Page && slices.Contains(p.links[relation], title) })
	if len(rest) == 0 {
		return wiki.DependentSlice{End: true}, nil
	}
	return wiki.DependentSlice{Pages: []uint32{rest[0].ID}, Next: wiki.Bookmark{Page: rest[0].ID}}, nil
}

// Start errs on the safe side: asked for any earlier moment, it goes back to the first change.
func (m *memory) Start(_ context.Context, since *source.Since) (source.Cursor, error) {
	if since != nil {
		return "0", nil
	}
	return source.Cursor(strconv.Itoa(len(m.changes))), nil
}

func (m *memory) Read(_ context.Context, after source.Cursor, _ int) (source.Batch, error) {
	read, err := strconv.Atoi(string(after))
	next := source.Cursor(strconv.Itoa(len(m.changes)))
	return source.Batch{Changes: m.changes[read:], Next: next, AsOf: time.Now()}, err
}
