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
	// underWay says that more than the first pages have been served, and spent that the last links have.
	underWay, spent bool
	// isTidy says that the file is not left from an earlier run.
	isTidy bool
}

// Date implements [source.Snapshot].
func (*snapshot) Date() time.Time { return time.Time{} }

// Scan implements [source.Snapshot].
func (s *snapshot) Scan(ctx context.Context, first uint32, limit int) (wiki.Scan, error) {
	if first == 1 && s.underWay {
		if err := s.discard(); err != nil {
			return wiki.Scan{}, err
		}
	}
	if err := s.list(ctx); err != nil {
		return wiki.Scan{}, err
	}
	s.underWay = first > 1
	return s.pages.scan(first, limit), nil
}

// Links implements [source.Snapshot].
func (s *snapshot) Links(_ context.Context, categories *wiki.Dictionary) (source.LinkReader, error) {
	read := func(ctx context.Context, first uint32, limit int) (links []wiki.Link, last uint32, _ error) {
		if err := s.list(ctx); err != nil {
			return nil, 0, err
		}
		s.underWay = true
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
		s.spent = true
		return links, arc.MaxID, s.spool.remove()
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
	l.resumed = l.listed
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
	*s = snapshot{caller: s.caller, tracked: s.tracked, spool: s.spool, isTidy: true}
}

// discard drops the listing, and its file.
func (s *snapshot) discard() error {
	s.forget()
	return s.spool.remove()
}

// tidy drops a listing that has done its job, and the file of an import that was given up.
func (s *snapshot) tidy() error {
	if s.isTidy && !s.spent {
		return nil
	}
	return s.discard()
}
