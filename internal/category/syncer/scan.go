package syncer

import (
	"cmp"
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// justLinked is how new, in seconds, links must be for another update to get the same time.
const justLinked = 5

// copySlice adds a slice of the page table to a new copy, and returns the number of its pages.
func (s *step) copySlice(ctx context.Context) (int, error) {
	sweep := &s.p.Scan
	if !sweep.Running {
		s.start(sweep)
	}
	now, err := s.source.Now(ctx)
	if err != nil {
		return 0, err
	}
	scan, err := s.source.Scan(ctx, sweep.Done+1, s.Sizes.Load)
	if err != nil {
		return 0, err
	}
	for _, page := range scan.Pages {
		if max(page.Linked, now)-min(page.Linked, now) <= justLinked {
			s.doubt(page.ID)
		}
	}
	s.txn.SetStatuses(scan.Range, scan.Pages)
	if sweep.Done = scan.Range.Last; sweep.Done == arc.MaxID {
		s.p.Copied = true
		s.finish(sweep)
	}
	return len(scan.Pages), nil
}

// scanSlice compares a slice of the page table with the copy, and looks at the pages that differ.
// It finds what leaves no row in any log.
func (s *step) scanSlice(ctx context.Context) error {
	sweep := &s.p.Scan
	if !sweep.Running {
		s.start(sweep)
	}
	scan, err := s.source.Scan(ctx, sweep.Done+1, s.Sizes.Scan)
	if err != nil {
		return err
	}
	// The copy, and the doubts, may have far more pages in this range than the wiki has left.
	scan.Range.Last = s.txn.LastOfDoubts(scan.Range, 2*s.Sizes.Scan)
	copied, last := s.txn.Statuses(scan.Range, 2*s.Sizes.Scan)
	scan.Range.Last = last
	scan.Pages = slices.DeleteFunc(scan.Pages, func(p wiki.Status) bool { return p.ID > last })

	for _, page := range s.txn.TakeDoubts(scan.Range) {
		s.visit(page).mayLoop = !hasStatus(scan.Pages, page)
	}
	titles := titleSet{}
	var formerParents []uint32
	differing := compareStatuses(copied, scan.Pages, func(id uint32, was, is wiki.Status) {
		s.await(state.Dependent, id, 0)
		if was.Category == is.Category {
			return
		}
		formerParents = append(formerParents, id)
		if is.Category != 0 {
			titles.add(wiki.Category(scan.Titles[id]), 0)
		}
	})
	if differing {
		s.txn.SetStatuses(scan.Range, scan.Pages)
	}
	if err := s.visitMembers(ctx, titles, formerParents, false); err != nil {
		return err
	}
	repaired, err := s.look(ctx)
	sweep.Repaired += repaired
	if sweep.Done = last; last == arc.MaxID {
		s.finish(sweep)
	}
	return err
}

func hasStatus(pages []wiki.Status, id uint32) bool {
	_, found := slices.BinarySearchFunc(pages, id, func(p wiki.Status, id uint32) int { return cmp.Compare(p.ID, id) })
	return found
}

// compareStatuses calls differs for each page whose status is not the same in both ascending lists,
// with the zero status where it is absent. It reports whether there was any.
func compareStatuses(old, now []wiki.Status, differs func(id uint32, was, is wiki.Status)) (found bool) {
	for len(old)+len(now) > 0 {
		var was, is wiki.Status
		inOld := len(now) == 0 || len(old) > 0 && old[0].ID <= now[0].ID
		if len(old) == 0 || len(now) > 0 && now[0].ID <= old[0].ID {
			is, now = now[0], now[1:]
		}
		if inOld {
			was, old = old[0], old[1:]
		}
		if was != is {
			differs(max(was.ID, is.ID), was, is)
			found = true
		}
	}
	return found
}
