package api

import (
	"context"
	"net/url"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// reader is the [source.Reader].
type reader struct {
	// fresh is for what follows from edits, and slow for what can wait.
	fresh, slow *caller
	tracked     tracking
	// scan and audit go over the wiki at the same time, each with a listing of its own.
	scan, audit census
	// pace is that of both.
	pace pace
}

// Check implements [source.Reader].
func (r *reader) Check(ctx context.Context) error {
	parameters := url.Values{"list": {"recentchanges"}, "rclimit": {"1"}, "rcprop": {"ids"}}
	reply, err := r.fresh.query(ctx, parameters)
	if err == nil && reply.Query.RecentChanges == nil {
		return errIncomplete
	}
	return err
}

// Now implements [source.Reader].
func (r *reader) Now(ctx context.Context) (wiki.Time, error) { return r.fresh.now(ctx) }

// Pages implements [source.Reader].
func (r *reader) Pages(ctx context.Context, ids []uint32, titles []wiki.Title) (pages []wiki.Page, _ error) {
	byID, err := r.fresh.pagesByID(ctx, ids, false)
	if err != nil {
		return nil, err
	}
	byTitle, err := r.fresh.pagesByTitle(ctx, titles)
	if err != nil {
		return nil, err
	}
	for _, p := range slices.Concat(byID, byTitle) {
		pages = append(pages, p.Page)
	}
	return pages, nil
}

// Parents implements [source.Reader].
func (r *reader) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	return r.parents(ctx, r.fresh, ids)
}

func (r *reader) parents(ctx context.Context, c *caller, ids []uint32) (wiki.Parents, error) {
	pages, err := c.pagesByID(ctx, ids, true)
	if err != nil {
		return wiki.Parents{}, err
	}
	pages = slices.DeleteFunc(pages, func(p page) bool { return !r.tracked.keeps(p.Title.Namespace) })
	if err := c.addRedirectTargets(ctx, pages); err != nil {
		return wiki.Parents{}, err
	}
	parents := wiki.Parents{LinkedIsVague: true}
	for _, p := range pages {
		parents.Pages = append(parents.Pages, p.PageInfo)
	}
	members := slices.DeleteFunc(pages, func(p page) bool { return !r.tracked.tracks(p.Title.Namespace) })
	parents.Links, err = c.memberships(ctx, members)
	if err != nil {
		return wiki.Parents{}, err
	}
	parents.Normalize()
	r.scan.update(ids, parents.Pages)
	r.audit.update(ids, parents.Pages)
	return parents, nil
}

// Scan implements [source.Reader].
func (r *reader) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	defer r.payFrom(r.slow.requests.Load())
	if err := r.scan.list(ctx, r.slow, r.tracked, first); err != nil {
		return wiki.Scan{}, err
	}
	scan := r.scan.pages.scan(first, limit)
	r.scan.served(first, scan.Range.Last)
	return scan, nil
}

// ParentsFrom implements [source.Reader]. It takes only the ids from the listing, and reads their pages afresh.
func (r *reader) ParentsFrom(ctx context.Context, first uint32, count int) (wiki.Parents, uint32, error) {
	defer r.payFrom(r.slow.requests.Load())
	if err := r.audit.list(ctx, r.slow, r.tracked, first); err != nil {
		return wiki.Parents{}, 0, err
	}
	s, err := r.slow.session(ctx, sessionAge)
	if err != nil {
		return wiki.Parents{}, 0, err
	}
	entries, last := r.audit.pages.from(first, min(count, s.ids))
	ids := make([]uint32, len(entries))
	for i, e := range entries {
		ids[i] = e.ID
	}
	parents, err := r.parents(ctx, r.slow, ids)
	if err != nil {
		return wiki.Parents{}, 0, err
	}
	r.audit.served(first, last)
	return parents, last, nil
}

// payFrom charges the pace for the slow requests since their count was as given.
func (r *reader) payFrom(before int64) { r.pace.spend(r.slow.requests.Load() - before) }

// census is a listing of the pages for one sweep over their ids. It may take hours, so it is kept up to date
// with all that the reader tells meanwhile. Otherwise the sweep would undo newer changes.
type census struct {
	// lister is nil between sweeps.
	lister *lister
	pages  pageList
	// underWay says that more than the first slice has been served.
	underWay bool
}

// list goes on with the listing that the slice from first on needs. It returns [source.Pending] until that is done.
func (c *census) list(ctx context.Context, from *caller, tracked tracking, first uint32) error {
	startsOver := first == 1 && c.underWay
	if c.lister == nil || startsOver {
		l, err := newLister(ctx, from, tracked, false)
		if err != nil {
			return err
		}
		*c = census{lister: l}
	}
	if c.lister.isDone() {
		return nil
	}
	pages, err := c.lister.next(ctx)
	if err != nil {
		return err
	}
	for _, p := range pages {
		c.pages = append(c.pages, entry{PageInfo: p.PageInfo, gone: !tracked.keeps(p.Title.Namespace)})
	}
	if c.lister.isDone() {
		c.pages = c.pages.sorted()
	}
	return c.lister.pending()
}

// served notes a slice, and frees the listing after the last.
func (c *census) served(first, last uint32) {
	c.underWay = first > 1
	if last == arc.MaxID {
		*c = census{}
	}
}

// update notes what has become of some ids. Those that are not among the pages are gone.
func (c *census) update(ids []uint32, pages []wiki.PageInfo) {
	if c.lister == nil {
		return
	}
	for _, id := range ids {
		e := entry{PageInfo: wiki.PageInfo{Page: wiki.Page{ID: id}}, gone: true}
		if info := wiki.FindPage(pages, id); info != nil {
			e = entry{PageInfo: *info}
		}
		c.put(e)
	}
}

func (c *census) put(e entry) {
	if !c.lister.isDone() {
		c.pages = append(c.pages, e)
		return
	}
	at, found := c.pages.find(e.ID)
	switch {
	case found:
		c.pages[at] = e
	case !e.gone:
		c.pages = slices.Insert(c.pages, at, e)
	}
}
