package syncer

import (
	"cmp"
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// justLinked is how new, in seconds, links must be for another update to get the same time.
const justLinked = 5

// copySlice adds a slice of the page table to a new copy, and returns the number of its pages.
func (s *step) copySlice(ctx context.Context, from source.Scanner) (int, error) {
	sweep := &s.progress.Scan
	if !sweep.Running {
		s.start(sweep)
	}
	now, err := s.reader.Now(ctx)
	if err != nil {
		return 0, err
	}
	scan, err := from.Scan(ctx, sweep.Done+1, s.Sizes.Load)
	if err != nil {
		return 0, err
	}
	for _, page := range scan.Pages {
		if max(page.Linked, now)-min(page.Linked, now) <= justLinked {
			s.markForScan(page.ID)
		}
	}
	s.txn.SetStatuses(scan.Range, scan.Pages)
	sweep.Done = scan.Range.Last
	if sweep.Done == arc.MaxID {
		s.progress.Copied = true
		s.finish(sweep)
	}
	return len(scan.Pages), nil
}

// scanSlice compares a slice of the page table with the copy, and looks at the pages that differ.
// It finds what leaves no row in any log.
func (s *step) scanSlice(ctx context.Context) error {
	sweep := &s.progress.Scan
	if !sweep.Running {
		s.start(sweep)
	}
	scan, err := s.reader.Scan(ctx, sweep.Done+1, s.Sizes.Scan)
	if err != nil {
		return err
	}
	// The copy, and the marks, may have far more pages in this range than the wiki has left.
	scan.Range.Last = s.txn.LastOfMarks(scan.Range, 2*s.Sizes.Scan)
	copied, last := s.txn.Statuses(scan.Range, 2*s.Sizes.Scan)
	scan.Range.Last = last
	scan.Pages = slices.DeleteFunc(scan.Pages, func(p wiki.Status) bool { return p.ID > last })

	for _, page := range s.txn.TakeMarks(scan.Range) {
		s.visit(page).mayLoop = !hasStatus(scan.Pages, page)
	}
	titles := titleSet{}
	var formerParents []uint32
	differing := compareStatuses(copied, scan.Pages, func(id uint32, was, is wiki.Status) {
		s.visitUntilLinked(state.Dependent, id, 0)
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
	repaired, err := s.refresh(ctx)
	if err != nil {
		return err
	}
	sweep.Repaired += repaired
	sweep.Done = last
	if last == arc.MaxID {
		s.finish(sweep)
	}
	return nil
}

func hasStatus(pages []wiki.Status, id uint32) bool {
	_, found := slices.BinarySearchFunc(pages, id, func(p wiki.Status, id uint32) int {
		return cmp.Compare(p.ID, id)
	})
	return found
}

// compareStatuses calls differs for each page whose status is not the same in both ascending lists,
// with the zero status where it is absent. It reports whether there was any.
func compareStatuses(old, now []wiki.Status, differs func(id uint32, was, is wiki.Status)) (found bool) {
	for len(old)+len(now) > 0 {
		var was, is wiki.Status
		nextIsOld := len(now) == 0 || len(old) > 0 && old[0].ID <= now[0].ID
		nextIsNew := len(old) == 0 || len(now) > 0 && now[0].ID <= old[0].ID
		if nextIsOld {
			was = old[0]
			old = old[1:]
		}
		if nextIsNew {
			is = now[0]
			now = now[1:]
		}
		if was != is {
			differs(max(was.ID, is.ID), was, is)
			found = true
		}
	}
	return found
}
