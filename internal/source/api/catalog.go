package api

import (
	"context"
	"errors"
	"net/url"
	"slices"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// listedLifetime is how long the info of a listed member may serve to describe it.
	listedLifetime = 5 * time.Minute
	// maxCategoryIDs bounds the list of all categories, which would take hours on the largest wikis.
	maxCategoryIDs = 200_000
)

// Progress is how far a catalog has got with listing members.
type Progress struct {
	// Listed is the number of categories that are done, of those that have been Asked for so far.
	Listed, Asked int
	// Members is the number that they have had.
	Members int
}

// Catalog is the [source.Catalog] of a wiki. It keeps what it has listed, so each question should have a new one.
type Catalog struct {
	caller *caller
	report func(Progress)

	mu       sync.Mutex
	progress Progress
	// listed has the members that have not been described yet.
	listed map[uint32]listedPage
}

type listedPage struct {
	info wiki.PageInfo
	at   time.Time
}

var _ source.Catalog = (*Catalog)(nil)

// Catalog returns a new catalog. Report may be nil; it is called by one goroutine at a time.
func (c *Client) Catalog(report func(Progress)) *Catalog {
	return &Catalog{caller: c.caller(background, userPatience), report: report, listed: map[uint32]listedPage{}}
}

// Lacks implements [source.Catalog].
func (*Catalog) Lacks(context.Context) (wiki.Facts, error) { return 0, nil }

// Describe implements [source.Catalog].
func (c *Catalog) Describe(ctx context.Context, ids []uint32, titles []wiki.Title) ([]wiki.PageInfo, error) {
	pages, unknown := c.takeListed(ids)
	byID, err := c.caller.pagesByID(ctx, unknown, false)
	if err != nil {
		return nil, err
	}
	byTitle, err := c.caller.pagesByTitle(ctx, titles)
	if err != nil {
		return nil, err
	}
	pages = slices.Concat(pages, byID, byTitle)
	if err := c.caller.addRedirectTargets(ctx, pages); err != nil {
		return nil, err
	}
	infos := make([]wiki.PageInfo, len(pages))
	for i, p := range pages {
		infos[i] = p.PageInfo
	}
	return infos, nil
}

func (c *Catalog) takeListed(ids []uint32) (pages []page, unknown []uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, id := range ids {
		listed, ok := c.listed[id]
		delete(c.listed, id)
		if ok && time.Since(listed.at) < listedLifetime {
			pages = append(pages, page{PageInfo: listed.info})
		} else {
			unknown = append(unknown, id)
		}
	}
	return pages, unknown
}

// Memberships implements [source.Catalog].
func (c *Catalog) Memberships(ctx context.Context, ids []uint32) ([]wiki.Membership, error) {
	pages, err := c.caller.pagesByID(ctx, ids, true)
	if err != nil {
		return nil, err
	}
	return c.caller.memberships(ctx, pages)
}

// Members implements [source.Catalog].
func (c *Catalog) Members(ctx context.Context, categories []wiki.Title, limit int) ([]wiki.Dependent, error) {
	c.update(func() { c.progress.Asked += len(categories) })
	var all []wiki.Dependent
	keep := func(category wiki.Title, members []page) (wantsMore bool) {
		c.update(func() {
			for _, member := range members {
				all = append(all, wiki.Dependent{On: category, Page: member.ID})
				c.listed[member.ID] = listedPage{info: member.PageInfo, at: time.Now()}
			}
			c.progress.Members += len(members)
			wantsMore = len(all) < limit
		})
		return wantsMore
	}
	listing, ctx := errgroup.WithContext(ctx)
	listing.SetLimit(maxParallel)
	for _, category := range categories {
		listing.Go(func() error {
			err := c.listMembers(ctx, category, limit, keep)
			c.update(func() { c.progress.Listed++ })
			return err
		})
	}
	if err := listing.Wait(); err != nil {
		return nil, err
	}
	return all[:min(len(all), limit)], nil
}

// update makes a change under the lock, and reports the progress.
func (c *Catalog) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	if c.report != nil {
		c.report(c.progress)
	}
}

// listMembers gives keep the members of a category with their info, up to limit at a time, while it wants more.
func (c *Catalog) listMembers(
	ctx context.Context, category wiki.Title, limit int, keep func(wiki.Title, []page) bool,
) error {
	s, err := c.caller.session(ctx, sessionAge)
	if err != nil {
		return err
	}
	name, ok := s.nameOf(category)
	if !ok {
		return nil
	}
	parameters := infoParameters(false)
	parameters.Set("generator", "categorymembers")
	parameters.Set("gcmtitle", name)
	parameters.Set("gcmlimit", strconv.Itoa(min(limit, s.rows)))
	var at continuation
	wantsMore := keep(category, nil)
	for wantsMore {
		r, err := c.caller.query(ctx, at.addTo(parameters))
		if errors.Is(err, errBadTitle) {
			return nil // no page can link to it
		}
		if err != nil {
			return err
		}
		var b batch
		b.add(r)
		members, unsure := b.finish()
		if len(unsure) > 0 || !r.BatchComplete {
			return errIncomplete
		}
		at, err = at.after(r.Continue, len(members))
		if err != nil {
			return err
		}
		wantsMore = keep(category, members) && at.goesOn()
	}
	return nil
}

// CategoryIDs implements [source.Catalog].
func (c *Catalog) CategoryIDs(ctx context.Context) ([]uint32, error) {
	rows, err := c.categoriesFrom(ctx, "", maxCategoryIDs)
	if err != nil {
		return nil, err
	}
	if len(rows) == maxCategoryIDs {
		return nil, errTooManyCategories
	}
	ids := make([]uint32, len(rows))
	for i, row := range rows {
		ids[i] = row.PageID
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// CategoriesFrom implements [source.Catalog].
func (c *Catalog) CategoriesFrom(ctx context.Context, texts []string, limit int) (titles []string, _ error) {
	for _, text := range texts {
		rows, err := c.categoriesFrom(ctx, text, limit)
		if err != nil && !errors.Is(err, errBadTitle) {
			return nil, err
		}
		for _, row := range rows {
			titles = append(titles, row.title().Text)
		}
	}
	return titles, nil
}

func (c *Catalog) categoriesFrom(ctx context.Context, text string, limit int) (rows []pageRow, _ error) {
	s, err := c.caller.session(ctx, sessionAge)
	if err != nil {
		return nil, err
	}
	parameters := url.Values{"list": {"allpages"}, "apnamespace": {strconv.Itoa(wiki.CategoryNamespace)}}
	if text != "" {
		parameters.Set("apfrom", text)
	}
	var at continuation
	for len(rows) < limit {
		parameters.Set("aplimit", strconv.Itoa(min(limit-len(rows), s.rows)))
		r, err := c.caller.query(ctx, at.addTo(parameters))
		if err != nil {
			return nil, err
		}
		if r.Query.AllPages == nil {
			return nil, errIncomplete
		}
		rows = append(rows, r.Query.AllPages...)
		at, err = at.after(r.Continue, len(r.Query.AllPages))
		if err != nil {
			return nil, err
		}
		if !at.goesOn() {
			break
		}
	}
	return rows[:min(len(rows), limit)], nil
}
