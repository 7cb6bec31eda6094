package syncer

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
)

// openIndex gives the step its view. An index that is of no use is dropped, and so will be built anew.
func (s *step) openIndex() error {
	stored := s.progress.Index
	if stored.File == "" {
		return nil
	}
	if !slices.Equal(stored.Namespaces, s.Namespaces) {
		s.dropIndex()
		return nil
	}
	view, err := s.Index.View()
	if errors.Is(err, index.ErrDamaged) {
		s.note(err.Error() + "; building it anew")
		s.dropIndex()
		return nil
	}
	s.view = view
	return err
}

func (s *step) dropIndex() {
	s.txn.SetIndexFile("", s.progress.Index.Logged)
	s.progress.Audit.Running = false
}

func (s *step) closeIndex() {
	if s.view != nil {
		s.view.Close()
		s.view = nil
	}
}

func (s *step) lacksIndex() bool { return s.progress.Index.File == "" }

// recordsOf returns what the index should have for the pages that were read, and for those of the ids that are gone.
func recordsOf(truth wiki.Parents, ids []uint32) []index.Record {
	records := index.RecordsOf(truth)
	for _, id := range ids {
		if wiki.FindPage(truth.Pages, id) == nil {
			records = append(records, index.Gone(id))
		}
	}
	return records
}

// updateIndex puts into the index what the graph is being made equal to. The ids are those that were asked for.
//
// The scan finds unlogged changes by comparing the wiki with the index, so whatever the index learns here
// is hidden from it. Marks tell the scan what is left to do.
func (s *step) updateIndex(truth wiki.Parents, ids []uint32) {
	s.noteLacks(truth.Lacks)
	if s.view == nil && s.progress.Build.File == "" {
		return
	}
	for _, record := range recordsOf(truth, ids) {
		if s.view == nil {
			// The index that is being built may have read this page already.
			s.indexed[record.ID] = record
			continue
		}
		old, isPending := s.indexed[record.ID]
		if !isPending {
			old = s.view.RecordOf(record.ID)
		}
		if !old.Equal(record) {
			s.noteCategory(record.Page)
			s.markForScan(record.ID)
			s.indexed[record.ID] = record
		}
	}
	if s.view != nil {
		for _, link := range truth.Links {
			s.noteCategory(link.Category)
		}
	}
}

// categoryTitle returns "" for a page that is no category.
func categoryTitle(page wiki.Page) string {
	if page.Title.IsCategory() {
		return page.Title.Text
	}
	return ""
}

// noteCategory has the scan look at the members of a page, if that is another category than the index says.
func (s *step) noteCategory(page wiki.Page) {
	title := categoryTitle(page)
	if page.ID == 0 || s.isIndexedAs(page.ID, title) {
		return
	}
	if scanned, isScanned := s.scannedCategories[page.ID]; !isScanned || scanned != title {
		s.txn.Mark(state.LookAtMembers, page.ID)
	}
}

func (s *step) isIndexedAs(id uint32, category string) bool {
	if record, isPending := s.indexed[id]; isPending {
		return categoryTitle(record.Page) == category
	}
	slot, found := s.view.SlotOf(id)
	if !found || s.view.Namespace(slot) != wiki.CategoryNamespace {
		return category == ""
	}
	return string(s.view.Title(slot)) == category
}

// noteLacks keeps searches from relying on what the wiki has not told. Only a whole sweep takes that back.
func (s *step) noteLacks(lacks wiki.Facts) {
	s.progress.Index.Lacks |= lacks
	s.progress.Scan.Lacks |= lacks
	s.progress.Audit.Lacks |= lacks
}

func (s *step) logToIndex() {
	if len(s.indexed) == 0 {
		return
	}
	byID := func(a, b index.Record) int { return cmp.Compare(a.ID, b.ID) }
	index.Log(s.txn, slices.SortedFunc(maps.Values(s.indexed), byID))
}

// compactIndex reports whether the work must go on for its sake. A command that ended would cut it short each time.
func (s *step) compactIndex(ctx context.Context) (more bool, _ error) {
	if s.view == nil {
		return false, nil
	}
	underWay, err := s.Index.Compact(ctx, s.txn)
	return underWay && s.Mode != Continuous, err
}
