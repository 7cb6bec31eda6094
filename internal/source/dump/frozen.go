package dump

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

// frozen is a wiki that is known from a dump alone, and never changes. Its reader reads the dump again
// if that has been closed, so the syncer's scan and audit should be off.
type frozen struct {
	*Dump
}

// Alone returns the source of a wiki that is known only from the dump.
func (d *Dump) Alone() source.Source {
	f := frozen{Dump: d}
	return source.Source{Snapshot: f, Reader: f, Feed: f, Estimate: d.Estimate, Stage: d, IsFrozen: true}
}

// Date is that of the dump itself, since there is nothing to replay.
func (f frozen) Date() time.Time { return f.Report().Date }

// frozenCursor carries the dump's dates, so that they are known without reading the dump. It is stored.
type frozenCursor struct {
	Dumped     time.Time `json:"dumped"`
	ReplayFrom time.Time `json:"replay_from"`
}

func decodeCursor(text source.Cursor) (cursor frozenCursor, isOurs bool) {
	err := json.Unmarshal([]byte(text), &cursor)
	return cursor, err == nil && !cursor.Dumped.IsZero()
}

// Start implements [source.Feed].
func (f frozen) Start(ctx context.Context, _ *source.Since) (source.Cursor, error) {
	c, err := f.ready(ctx)
	if err != nil {
		return "", err
	}
	cursor, err := json.Marshal(frozenCursor{Dumped: c.report.Date, ReplayFrom: c.report.ReplayFrom})
	return source.Cursor(cursor), err
}

// Read implements [source.Feed].
func (f frozen) Read(ctx context.Context, after source.Cursor, _ int) (source.Batch, error) {
	if cursor, isOurs := decodeCursor(after); isOurs {
		return source.Batch{Next: after, AsOf: cursor.Dumped}, nil
	}
	next, err := f.Start(ctx, nil)
	return source.Batch{Next: next, AsOf: f.Date(), Lost: "the graph was not made from this dump"}, err
}

// Check proves that the files are there.
func (f frozen) Check(ctx context.Context) error {
	_, err := f.find(ctx)
	return err
}

// Now is our own time, since a dump has no clock.
func (f frozen) Now(context.Context) (wiki.Time, error) { return wiki.TimeOf(time.Now()), nil }

// Pages implements [source.Reader]. Titles other than those of categories take a pass over all pages.
func (f frozen) Pages(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.Page, error) {
	c, err := f.ready(ctx)
	if err != nil {
		return nil, err
	}
	categoryIDs, err := c.pages.categoryIDs()
	if err != nil {
		return nil, err
	}
	ids = slices.Clone(ids)
	others := map[wiki.Title]bool{}
	for _, title := range titles {
		if title.IsCategory() {
			ids = append(ids, categoryIDs[title.Text])
		} else {
			others[title] = true
		}
	}
	slices.Sort(ids)
	infos, err := c.pagesWith(ids)
	if err != nil {
		return nil, err
	}
	var pages []wiki.Page
	for _, info := range infos {
		pages = append(pages, info.Page)
	}

	var shared strings.Builder
	rows := c.pages.rows.From(0)
	for ; rows.Valid && len(others) > 0 && ctx.Err() == nil; rows.Next() {
		page := c.page(rows, &shared).Page
		if others[page.Title] {
			pages = append(pages, page)
			delete(others, page.Title)
		}
	}
	return pages, cmp.Or(ctx.Err(), cannotKeep(rows.Err))
}

// pagesWith takes ascending ids.
func (c *contents) pagesWith(ids []uint32) (pages []wiki.PageInfo, _ error) {
	var titles strings.Builder
	rows := c.pages.rows.From(0)
	for _, id := range ids {
		rows.Seek(id)
		if rows.Valid && rows.ID == id {
			pages = append(pages, c.page(rows, &titles))
		}
	}
	return pages, cannotKeep(rows.Err)
}

// Parents implements [source.Reader].
func (f frozen) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	c, err := f.ready(ctx)
	if err != nil {
		return wiki.Parents{}, err
	}
	pages, err := c.pagesWith(ids)
	if err != nil {
		return wiki.Parents{}, err
	}
	return f.parentsOf(c, slices.DeleteFunc(pages, func(page wiki.PageInfo) bool { return !f.isListed(page.Title) }))
}

// ParentsFrom implements [source.Reader].
func (f frozen) ParentsFrom(ctx context.Context, first uint32, count int) (_ wiki.Parents, last uint32, _ error) {
	c, err := f.ready(ctx)
	if err != nil {
		return wiki.Parents{}, 0, err
	}
	scan, err := f.Scan(ctx, first, count)
	if err != nil {
		return wiki.Parents{}, 0, err
	}
	parents, err := f.parentsOf(c, scan.Pages)
	return parents, scan.Range.Last, err
}

func (f frozen) parentsOf(c *contents, pages []wiki.PageInfo) (wiki.Parents, error) {
	categoryIDs, err := c.pages.categoryIDs()
	if err != nil {
		return wiki.Parents{}, err
	}
	parents := wiki.Parents{Pages: pages, Lacks: c.lacks}
	rows := c.links.rows.From(0)
	for _, page := range pages {
		if !f.isTracked(page.Title) {
			continue
		}
		for rows.Seek(page.ID); rows.Valid && rows.ID == page.ID; rows.Next() {
			for _, link := range c.appendLinks(nil, rows) {
				if link.Category == noCategory {
					continue
				}
				title := string(c.title(link.Category))
				category := wiki.Page{ID: categoryIDs[title], Title: wiki.Category(title)}
				parents.Links = append(parents.Links, wiki.Membership{Member: page.ID, Category: category})
			}
		}
	}
	parents.Normalize()
	return parents, cannotKeep(rows.Err)
}

// Dependents implements [source.Reader]. No title has users, since templatelinks is not read.
func (f frozen) Dependents(
	ctx context.Context, relation wiki.Relation, titles []wiki.Title, limit int,
) ([]wiki.Dependent, error) {
	if relation != wiki.Members {
		return nil, nil
	}
	return f.members(ctx, titles, 0, limit)
}

// DependentsAfter implements [source.Reader].
func (f frozen) DependentsAfter(
	ctx context.Context, relation wiki.Relation, title wiki.Title, after wiki.Bookmark, limit int,
) (wiki.DependentSlice, error) {
	if relation != wiki.Members {
		return wiki.DependentSlice{End: true}, nil
	}
	members, err := f.members(ctx, []wiki.Title{title}, after.Page, limit)
	slice := wiki.DependentSlice{End: len(members) < limit}
	for _, member := range members {
		slice.Pages = append(slice.Pages, member.Page)
		slice.Next.Page = member.Page
	}
	return slice, err
}

// members returns the tracked members after an id, by ascending id. It passes over the links.
func (f frozen) members(ctx context.Context, titles []wiki.Title, after uint32, limit int) ([]wiki.Dependent, error) {
	c, err := f.ready(ctx)
	if err != nil {
		return nil, err
	}
	wanted := map[wiki.Title]bool{}
	for _, title := range titles {
		wanted[title] = true
	}
	var members []wiki.Dependent
	var shared strings.Builder
	pages := c.pages.rows.From(after)
	rows := c.links.rows.From(after)
	for ; rows.Valid && len(members) < limit && ctx.Err() == nil; rows.Next() {
		pages.Seek(rows.ID)
		if rows.ID == after || !pages.Valid || pages.ID != rows.ID || !f.isTracked(c.page(pages, &shared).Title) {
			continue
		}
		for _, link := range c.appendLinks(nil, rows) {
			if link.Category == noCategory || len(members) == limit {
				continue
			}
			category := wiki.Category(string(c.title(link.Category)))
			if wanted[category] {
				members = append(members, wiki.Dependent{On: category, Page: rows.ID})
			}
		}
	}
	return members, cmp.Or(ctx.Err(), cannotKeep(cmp.Or(rows.Err, pages.Err)))
}
