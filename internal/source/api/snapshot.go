package api

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// snapshot lists all pages with their categories, and then serves them by id. Asking for ranges of ids would
// need no memory, but takes four times the requests, and cannot pass over namespaces or find the last id.
type snapshot struct {
	caller  *caller
	tracked tracking
	spool   spool

	// lister is nil until the listing has begun or been resumed.
	lister     *lister
	pages      pageList
	categories wiki.Dictionary
}

// Date implements [source.Snapshot].
func (*snapshot) Date() time.Time { return time.Time{} }

// Scan implements [source.Snapshot].
func (s *snapshot) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	if err := s.list(ctx); err != nil {
		return wiki.Scan{}, err
	}
	return s.pages.scan(first, limit), nil
}

// Links implements [source.Snapshot].
func (s *snapshot) Links(_ context.Context, categories *wiki.Dictionary) (source.LinkReader, error) {
	read := func(ctx context.Context, first uint32, limit int) (links []wiki.Link, last uint32, _ error) {
		if err := s.list(ctx); err != nil {
			return nil, 0, err
		}
		start, _ := s.pages.find(first)
		for _, p := range s.pages[start:] {
			if len(links) >= max(limit, 1) {
				return links, p.ID - 1, nil
			}
			for _, own := range p.categories {
				number := categories.Number(s.categories.Titles.At(own))
				links = append(links, wiki.Link{Member: p.ID, Category: number})
			}
		}
		return links, arc.MaxID, nil
	}
	return read, nil
}

// list goes on with the listing. It returns [source.Pending] until that is done.
func (s *snapshot) list(ctx context.Context) error {
	if s.lister != nil && s.lister.isDone() {
		return nil
	}
	step := s.listNext
	if s.lister == nil {
		step = s.resume
	}
	if err := step(ctx); err != nil {
		return err
	}
	if !s.lister.isDone() {
		return s.lister.pending()
	}
	s.pages = s.pages.sorted()
	return nil
}

func (s *snapshot) resume(ctx context.Context) error {
	l, err := newLister(ctx, s.caller, s.tracked, true)
	if err != nil {
		return err
	}
	s.forget()
	err = s.spool.resume(func(pages []page, next listingPlace) {
		s.add(pages)
		l.place = next
		l.listed += int64(len(pages))
	})
	if err != nil {
		return err
	}
	s.lister = l
	return nil
}

func (s *snapshot) listNext(ctx context.Context) error {
	pages, err := s.lister.next(ctx)
	if err != nil || s.lister.partial.replies > 0 {
		return err
	}
	if err := s.spool.add(pages, s.lister.place); err != nil {
		s.forget()
		return err
	}
	s.add(pages)
	return nil
}

func (s *snapshot) add(pages []page) {
	for _, p := range pages {
		if !s.tracked.keeps(p.Title.Namespace) {
			continue // it was moved away while it was being read
		}
		e := entry{PageInfo: p.PageInfo, categories: make([]uint32, len(p.categories))}
		for i, category := range p.categories {
			e.categories[i] = s.categories.Number([]byte(category))
		}
		s.pages = append(s.pages, e)
	}
}

func (s *snapshot) forget() {
	s.lister = nil
	s.pages = nil
	s.categories = wiki.Dictionary{}
}

// discard drops the listing, and its file.
func (s *snapshot) discard() error {
	s.forget()
	return s.spool.remove()
}

// Estimate is a guess at what an import would take.
type Estimate struct {
	// Pages is the number in all namespaces.
	Pages int64
	Time  time.Duration
}

const (
	// linksPerPage is about what the Wikipedias have. A reply holds as many links as it could hold pages.
	linksPerPage = 4
	// pagesPerCategory is the same for the share of categories among the pages.
	pagesPerCategory = 10
)

// EstimateImport guesses how long the budget takes to list the pages of some namespaces, or of all if they are nil.
func (c *Client) EstimateImport(ctx context.Context, namespaces []int) (Estimate, error) {
	s, err := c.caller(urgent, stepPatience).session(ctx, sessionAge)
	if err != nil {
		return Estimate{}, err
	}
	pages := min(s.pages, arc.MaxID)
	if tracking(namespaces).onlyCategories() {
		pages /= pagesPerCategory
	}
	return Estimate{Pages: s.pages, Time: c.budget.timeFor(pages * linksPerPage / int64(s.rows))}, nil
}
