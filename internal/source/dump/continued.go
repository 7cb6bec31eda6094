package dump

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

// sampleSize is how many pages are looked up in the live wiki. One request to its API takes that many.
const sampleSize = 50

// ContinuedBy returns the source of a wiki that is imported from the dump, and then followed live.
func (d *Dump) ContinuedBy(live source.Source) source.Source {
	live.Snapshot = d
	live.Estimate = d.Estimate
	live.Stage = &matchingStage{Dump: d, live: live.Reader}
	live.Feed = thawingFeed{Feed: live.Feed}
	return live
}

// thawingFeed goes on where a wiki stands that has so far been only its dump.
type thawingFeed struct {
	source.Feed
}

func (f thawingFeed) Read(ctx context.Context, after source.Cursor, limit int) (source.Batch, error) {
	cursor, wasFrozen := decodeCursor(after)
	if !wasFrozen {
		return f.Feed.Read(ctx, after, limit)
	}
	start, err := f.Start(ctx, &source.Since{Time: cursor.ReplayFrom})
	if err != nil {
		return source.Batch{}, err
	}
	return f.Feed.Read(ctx, start, limit)
}

// matchingStage refuses the dump of another wiki, on which the replay would build a graph that is nobody's.
type matchingStage struct {
	*Dump
	live source.Reader
	// matched are the contents that have passed.
	matched *contents
}

func (s *matchingStage) Prepare(ctx context.Context) (source.Preparation, error) {
	preparation, err := s.Dump.Prepare(ctx)
	if err != nil || !preparation.IsReady {
		return preparation, err
	}
	c, err := s.ready(ctx)
	if err != nil || c == s.matched {
		return preparation, err
	}
	if err := s.match(ctx, c); err != nil {
		return source.Preparation{}, err
	}
	s.matched = c
	return preparation, nil
}

func (s *matchingStage) Close() {
	s.matched = nil
	s.Dump.Close()
}

// match asks that a quarter of some pages have kept their id and title. The others may have been moved or deleted.
func (s *matchingStage) match(ctx context.Context, c *contents) error {
	ids := slices.Sorted(slices.Values(c.pages.sample.ids))
	dumped, err := c.pagesWith(ids)
	if err != nil {
		return err
	}
	present, err := s.live.Pages(ctx, ids, nil)
	if err != nil {
		return err
	}
	changed := slices.DeleteFunc(dumped, func(page wiki.PageInfo) bool { return slices.Contains(present, page.Page) })
	if kept := len(ids) - len(changed); 4*kept < len(ids) {
		return s.refuse(unusable("the dump seems to be of another wiki than the url, which has only %d of %d pages "+
			"that were tried; give the dump and the url of one wiki", kept, len(ids)))
	}
	return nil
}

// refuse gives up the dump, so that other files are noticed, and has these fail without being read again.
func (s *matchingStage) refuse(err error) error {
	s.mutex.Lock()
	if s.load != nil {
		s.refused = &load{set: s.load.set, done: s.load.done, err: err, ended: s.load.ended}
	}
	s.mutex.Unlock()
	s.Close()
	return err
}

// idSample is a fair choice of sampleSize among all ids that it is offered.
type idSample struct {
	ids     []uint32
	offered int64
}

func (s *idSample) offer(id uint32) {
	s.offered++
	if len(s.ids) < sampleSize {
		s.ids = append(s.ids, id)
		return
	}
	if at := rand.Int64N(s.offered); at < sampleSize {
		s.ids[at] = id
	}
}
