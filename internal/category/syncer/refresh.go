package syncer

import (
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
)

// visit is the reasons to look at a page.
type visit struct {
	rechecks [len(state.Queues)]*state.Recheck
	// changed says that the page has changed, or one that it depends on.
	changed bool
	// mayLoop says that the page was a category, so the graph may have a loop on it.
	mayLoop bool
}

// visit has the next refresh look at a page.
func (s *step) visit(page uint32) *visit {
	if s.visits[page] == nil {
		s.visits[page] = &visit{}
	}
	return s.visits[page]
}

// refresh gives every page to be visited the parents that it has in the wiki now, in the graph and the index.
// It returns the number of arcs that it has added or removed.
func (s *step) refresh(ctx context.Context) (changed int64, _ error) {
	defer clear(s.visits)
	pages := slices.Sorted(maps.Keys(s.visits))
	for chunk := range slices.Chunk(pages, s.Sizes.Pages) {
		n, err := s.refreshPages(ctx, chunk)
		if err != nil {
			return 0, err
		}
		changed += n
	}
	return changed, nil
}

func (s *step) refreshPages(ctx context.Context, pages []uint32) (changed int64, _ error) {
	truth, err := s.reader.Parents(ctx, pages)
	if err != nil {
		return 0, err
	}
	have, err := s.Graph.Predecessors(ctx, pages)
	if err != nil {
		return 0, err
	}
	var mayLoop []uint32
	for _, page := range pages {
		v := s.visits[page]
		child := findChild(truth, page)
		if v.mayLoop || child != nil && child.Title.IsCategory() && s.tracks(wiki.CategoryNamespace) {
			mayLoop = append(mayLoop, page)
		}
		if v.changed {
			s.markForScan(page)
		}
		for queue, recheck := range v.rechecks {
			if recheck != nil {
				s.reschedule(state.Queue(queue), *recheck, child)
			}
		}
	}
	s.updateIndex(truth, pages)
	return s.reconcile(ctx, truth.Arcs(), have, mayLoop)
}

// findChild returns nil if the page is gone or not kept. Its Linked is 0 if that cannot be waited for.
func findChild(truth wiki.Parents, id uint32) *wiki.PageInfo {
	page := wiki.FindPage(truth.Pages, id)
	if page != nil && truth.LinkedIsVague {
		return &wiki.PageInfo{Page: page.Page}
	}
	return page
}

// markForScan has the next scan look at a page even if the index has it right. Otherwise a page that
// came and went unlogged between two scans would leave its arcs behind.
func (s *step) markForScan(page uint32) {
	if s.ScanPeriod > 0 {
		s.txn.Mark(state.LookAgain, page)
	}
}
