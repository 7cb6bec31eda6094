package dump

import (
	"context"
	"encoding/binary"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/dump/spool"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Date implements [source.Snapshot]. It is known once the dump is ready.
func (d *Dump) Date() time.Time { return d.Report().ReplayFrom }

// Scan implements [source.Scanner]. It gives no time of linking, as the API gives none to compare it with.
func (d *Dump) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	c, err := d.ready(ctx)
	if err != nil {
		return wiki.Scan{}, err
	}
	scan := wiki.Scan{
		Range: arc.Range{First: first, Last: arc.MaxID},
		Pages: make([]wiki.PageInfo, 0, min(int64(limit), c.report.Pages)),
		Lacks: c.lacks,
	}
	var titles strings.Builder
	rows := c.pages.rows.From(first)
	for count := 0; rows.Valid && count < limit; count++ {
		page := c.page(rows, &titles)
		if d.isListed(page.Title) {
			scan.Pages = append(scan.Pages, page)
		}
		rows.Next()
	}
	if rows.Valid {
		scan.Range.Last = rows.ID - 1
	}
	return scan, cannotKeep(rows.Err)
}

func (d *Dump) isTracked(title wiki.Title) bool {
	return d.options.Namespaces == nil || slices.Contains(d.options.Namespaces, title.Namespace)
}

func (d *Dump) isListed(title wiki.Title) bool { return title.IsCategory() || d.isTracked(title) }

// page decodes the record at a cursor. Many titles share the memory of one builder, which spares an allocation each.
func (c *contents) page(row *spool.Cursor, titles *strings.Builder) wiki.PageInfo {
	const sharedSize = 16 << 10
	title := row.Value[titleAt:]
	if titles.Len()+len(title) > titles.Cap() {
		titles.Reset()
		titles.Grow(sharedSize)
	}
	start := titles.Len()
	titles.Write(title)

	field := func(at int) uint32 { return binary.LittleEndian.Uint32(row.Value[at:]) }
	page := wiki.PageInfo{
		Page: wiki.Page{
			ID:    row.ID,
			Title: wiki.Title{Namespace: int(int32(field(namespaceAt))), Text: titles.String()[start:]},
		},
		Size:       field(sizeAt),
		IsRedirect: row.Value[redirectAt] != 0,
	}
	if page.Title.IsCategory() {
		page.IsHidden = c.hidden[page.ID]
		// A row in redirect can outlive the redirect.
		if page.IsRedirect {
			page.RedirectsTo = c.redirects[page.ID]
		}
	}
	return page
}

// Links implements [source.Snapshot].
func (d *Dump) Links(ctx context.Context, categories *wiki.Dictionary) (source.LinkReader, error) {
	c, err := d.ready(ctx)
	if err != nil {
		return nil, err
	}
	// numbers has the caller's number plus 1 for each of ours, from when a link has needed it.
	numbers := hugepage.Populated(make([]uint32, c.titleCount()))
	var known []uint32

	return func(ctx context.Context, first uint32, limit int) ([]wiki.Link, uint32, error) {
		if err := ctx.Err(); err != nil {
			return nil, 0, err
		}
		links, last, err := c.linksFrom(first, limit)
		links = slices.DeleteFunc(links, func(link wiki.Link) bool { return link.Category == noCategory })
		// In a loop of their own, the look-ups wait for the memory together.
		known = slices.Grow(known[:0], len(links))[:len(links)]
		for i, link := range links {
			known[i] = numbers[link.Category]
		}
		for i, link := range links {
			if known[i] == 0 {
				known[i] = categories.Number(c.title(link.Category)) + 1
				numbers[link.Category] = known[i]
			}
			links[i].Category = known[i] - 1
		}
		return links, last, err
	}, nil
}

// linksFrom returns about limit links. They are all those of the ids from first to last.
func (c *contents) linksFrom(first uint32, limit int) (links []wiki.Link, last uint32, _ error) {
	const room = 256
	links = make([]wiki.Link, 0, min(int64(limit), c.report.Links)+room)
	rows := c.links.rows.From(first)
	var member uint32
	for ; rows.Valid && (len(links) < limit || rows.ID == member); rows.Next() {
		member = rows.ID
		links = c.appendLinks(links, rows)
	}
	if rows.Valid {
		return links, rows.ID - 1, nil
	}
	return links, arc.MaxID, cannotKeep(rows.Err)
}
