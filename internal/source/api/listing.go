package api

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// A listing is taken for endless when it has this many times the pages that the wiki claims, and this many more.
const (
	endlessFactor = 10
	endlessMargin = 1_000_000
)

var errEndless = trouble.Errorf(ReasonError, "the wiki lists far more pages than its statistics count; "+
	"ask its operators to run the maintenance script initSiteStats, or use a dump")

// listingPlace is where a listing of all pages goes on. It is stored.
type listingPlace struct {
	// Namespaces are those that are left, beginning with the present one.
	Namespaces []int        `json:"namespaces"`
	At         continuation `json:"at"`
}

// lister lists the pages of some namespaces by title, a request at a time.
type lister struct {
	*caller
	withCategories bool
	place          listingPlace
	// partial has the replies about pages whose categories go on in the next.
	partial batch
	// listed is the number of pages so far, and total about that of all, or 0.
	listed, total int64
	// began is when this process took the listing up, and resumed the number of pages by then.
	began   time.Time
	resumed int64
}

// newLister begins with the namespaces that the wiki has now.
func newLister(ctx context.Context, c *caller, tracked tracking, withCategories bool) (*lister, error) {
	s, err := c.session(ctx, time.Minute)
	if err != nil {
		return nil, err
	}
	l := &lister{caller: c, withCategories: withCategories, began: time.Now()}
	for _, namespace := range slices.Sorted(maps.Keys(s.namespaces)) {
		if tracked.keeps(namespace) {
			l.place.Namespaces = append(l.place.Namespaces, namespace)
		}
	}
	if tracked == nil {
		l.total = s.pages // the wiki does not count the pages of single namespaces
	}
	return l, nil
}

func (l *lister) isDone() bool { return len(l.place.Namespaces) == 0 }

// pending takes the time left from the speed so far.
func (l *lister) pending() error {
	p := &source.Pending{Done: l.listed}
	if l.total >= l.listed {
		p.Total = l.total // statistics that are too low say nothing
	}
	if l.listed > l.resumed && p.Total > 0 {
		perPage := time.Since(l.began) / time.Duration(l.listed-l.resumed)
		p.Left = perPage * time.Duration(min(p.Total-l.listed, arc.MaxID))
	}
	return p
}

// next reads one reply, and returns the pages that it completes. After an error, nothing has changed.
func (l *lister) next(ctx context.Context) ([]page, error) {
	s, err := l.session(ctx, sessionAge)
	if err != nil {
		return nil, err
	}
	if l.listed > endlessFactor*s.pages+endlessMargin {
		return nil, errEndless
	}
	parameters := infoParameters(l.withCategories)
	parameters.Set("generator", "allpages")
	parameters.Set("gapnamespace", strconv.Itoa(l.place.Namespaces[0]))
	parameters.Set("gaplimit", "max")
	r, err := l.query(ctx, l.place.At.addTo(parameters))
	if err != nil {
		return nil, err
	}
	at, err := l.place.At.after(r.Continue, len(r.Query.Pages))
	if err != nil {
		return nil, err
	}
	if !r.BatchComplete {
		if l.partial.replies >= maxBatchReplies {
			return nil, errLoop
		}
		l.partial.add(r)
		l.place.At = at
		return nil, nil
	}
	pages, err := l.complete(ctx, r)
	if err != nil {
		return nil, err
	}
	l.partial = batch{}
	l.listed += int64(len(pages))
	l.place.At = at
	if !at.goesOn() {
		l.place.Namespaces = l.place.Namespaces[1:]
	}
	return pages, nil
}

// complete returns the pages of a batch, given its last reply.
func (l *lister) complete(ctx context.Context, last *reply) ([]page, error) {
	whole := l.partial.clone()
	whole.add(last)
	pages, unsure := whole.finish()
	reread, err := l.pagesByID(ctx, unsure, l.withCategories)
	if err != nil {
		return nil, err
	}
	pages = append(pages, reread...)
	return pages, l.addRedirectTargets(ctx, pages)
}

// entry is a page in a [pageList]. One that is gone keeps its place, so that no others have to move.
type entry struct {
	wiki.PageInfo
	// categories has their numbers in the dictionary of an import.
	categories []uint32
	gone       bool
}

// pageList is the result of a listing. It is by ascending id once it has been sorted.
type pageList []entry

// sorted keeps the last entry for each id. A page that is moved during a listing may be met twice.
func (l pageList) sorted() pageList {
	slices.Reverse(l)
	slices.SortStableFunc(l, func(a, b entry) int { return cmp.Compare(a.ID, b.ID) })
	return slices.CompactFunc(l, func(a, b entry) bool { return a.ID == b.ID })
}

func (l pageList) find(id uint32) (at int, found bool) {
	return slices.BinarySearchFunc(l, id, func(e entry, id uint32) int { return cmp.Compare(e.ID, id) })
}

// from returns up to limit entries from the id first on, and the last id that they cover.
func (l pageList) from(first uint32, limit int) (_ pageList, last uint32) {
	start, _ := l.find(first)
	end := start + max(limit, 1)
	if end >= len(l) {
		return l[start:], arc.MaxID
	}
	return l[start:end], l[end].ID - 1
}

func (l pageList) scan(first uint32, limit int) wiki.Scan {
	entries, last := l.from(first, limit)
	scan := wiki.Scan{Range: arc.Range{First: first, Last: last}}
	for _, e := range entries {
		if !e.gone {
			scan.Pages = append(scan.Pages, e.PageInfo)
		}
	}
	return scan
}
