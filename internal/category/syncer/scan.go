package syncer

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// scanSlice compares a slice of the page table with the index, and looks at the pages that differ.
// It finds what leaves no row in any log.
func (s *step) scanSlice(ctx context.Context) error {
	sweep := &s.progress.Scan
	if !sweep.Running {
		s.start(sweep)
	}
	scan, err := s.reader.Scan(ctx, sweep.Done+1, s.Sizes.Scan)
	if source.IsPending(err) {
		return nil
	}
	if err != nil {
		return err
	}
	s.noteLacks(scan.Lacks)
	indexed := s.shortenScan(&scan)

	for _, page := range s.txn.TakeMarks(state.LookAgain, scan.Range) {
		s.visit(page).mayLoop = wiki.FindPage(scan.Pages, page) == nil
	}
	renamed := s.txn.TakeMarks(state.LookAtMembers, scan.Range)
	comparePages(indexed, scan.Pages, func(id uint32, was, is wiki.Page) {
		s.visitUntilLinked(state.Dependent, id, 0)
		if categoryTitle(was) != categoryTitle(is) {
			renamed = append(renamed, id)
		}
	})
	if err := s.visitMembersOf(ctx, renamed, scan.Pages); err != nil {
		return err
	}
	repaired, err := s.refresh(ctx)
	if err != nil {
		return err
	}
	sweep.Repaired += repaired
	sweep.Done = scan.Range.Last
	if sweep.Done == arc.MaxID {
		s.finish(sweep)
		s.progress.Index.Lacks = sweep.Lacks
	}
	return nil
}

// shortenScan ends a slice early where the index, or the marks, have far more pages than the wiki has left.
// It returns the index's pages in what remains.
func (s *step) shortenScan(scan *wiki.Scan) []wiki.PageInfo {
	limit := 2 * s.Sizes.Scan
	scan.Range.Last = s.txn.LastOfMarks(state.LookAgain, scan.Range, limit)
	scan.Range.Last = s.txn.LastOfMarks(state.LookAtMembers, scan.Range, limit)
	slots := s.view.SlotsIn(scan.Range, limit)
	indexed := make([]wiki.PageInfo, len(slots))
	for i, slot := range slots {
		indexed[i] = s.view.Page(slot)
	}
	if len(indexed) == limit {
		scan.Range.Last = indexed[limit-1].ID
	}
	scan.Pages = slices.DeleteFunc(scan.Pages, func(p wiki.PageInfo) bool { return p.ID > scan.Range.Last })
	return indexed
}

// visitMembersOf visits the old and the new members of pages that became, or ceased to be, some category.
func (s *step) visitMembersOf(ctx context.Context, renamed []uint32, present []wiki.PageInfo) error {
	titles := titleSet{}
	s.scannedCategories = map[uint32]string{}
	for _, id := range renamed {
		s.scannedCategories[id] = ""
		if page := wiki.FindPage(present, id); page != nil && page.Title.IsCategory() {
			s.scannedCategories[id] = page.Title.Text
			titles.add(page.Title, 0)
		}
	}
	return s.visitMembers(ctx, titles, renamed, false)
}

// comparePages calls differs for each page that is not the same in both ascending lists,
// with the zero page where it is absent.
func comparePages(old, now []wiki.PageInfo, differs func(id uint32, was, is wiki.Page)) {
	for len(old)+len(now) > 0 {
		var was, is wiki.PageInfo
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
		if is.Linked == 0 {
			was.Linked = 0 // the index may be from a source that could tell
		}
		if was != is {
			differs(max(was.ID, is.ID), was.Page, is.Page)
		}
	}
}
