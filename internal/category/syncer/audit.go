package syncer

import (
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// maxSurplus bounds how many more arcs or pages than the wiki has are listed from the graph or the index at once.
const maxSurplus = 100_000

// comparison is what the wiki, the graph and the index have in a range of ids.
type comparison struct {
	wiki.Parents
	ids arc.Range
	// want and have are the arcs of the wiki and of the graph.
	want, have []arc.Arc
	// indexed are the ids that the index has.
	indexed []uint32
}

func (c *comparison) pageIDs() []uint32 {
	ids := make([]uint32, len(c.Pages))
	for i, page := range c.Pages {
		ids[i] = page.ID
	}
	return ids
}

func (c *comparison) endAt(last uint32) {
	c.ids.Last = last
	c.Pages = slices.DeleteFunc(c.Pages, func(p wiki.PageInfo) bool { return p.ID > last })
	c.Links = slices.DeleteFunc(c.Links, func(m wiki.Membership) bool { return m.Member > last })
	c.want = slices.DeleteFunc(c.want, func(a arc.Arc) bool { return a.Child > last })
	c.indexed = slices.DeleteFunc(c.indexed, func(id uint32) bool { return id > last })
}

// compareFrom reads the next range from all sides.
func (s *step) compareFrom(ctx context.Context, first uint32) (*comparison, error) {
	truth, last, err := s.reader.ParentsFrom(ctx, first, s.Sizes.Pages)
	if err != nil {
		return nil, err
	}
	c := &comparison{Parents: truth, ids: arc.Range{First: first, Last: last}, want: truth.Arcs()}
	if s.view != nil {
		limit := len(c.Pages) + maxSurplus
		for _, slot := range s.view.SlotsIn(c.ids, limit) {
			c.indexed = append(c.indexed, s.view.ID(slot))
		}
		if len(c.indexed) == limit {
			c.endAt(c.indexed[limit-1])
		}
	}
	return c, s.readArcs(ctx, c)
}

// readArcs asks our server for a checksum, and for arcs only if that differs.
// The original can only be asked about the pages that exist.
func (s *step) readArcs(ctx context.Context, c *comparison) (err error) {
	if !s.ownServer {
		c.have, err = s.Graph.Predecessors(ctx, c.pageIDs())
		return err
	}
	for {
		sum, err := s.Graph.Checksum(ctx, c.ids)
		if err != nil {
			return err
		}
		if sum == arc.ChecksumOf(c.want) {
			c.have = c.want
			return nil
		}
		if sum.Count <= uint64(len(c.want)+maxSurplus) || c.ids.First == c.ids.Last {
			c.have, err = s.Graph.Arcs(ctx, c.ids)
			return err
		}
		// The graph has too many arcs here to list, so the range is halved.
		c.endAt(c.ids.First + (c.ids.Last-c.ids.First)/2)
	}
}

// auditSlice compares the arcs and pages of one range, and repairs what differs. It depends on no
// signal, so it also finds hand-written SQL and the work of other clients.
func (s *step) auditSlice(ctx context.Context) error {
	audit, tally := &s.progress.Audit, &s.progress.Tally
	if !audit.Running {
		s.start(audit)
		*tally = state.Tally{}
		s.strays = nil
	}
	if audit.Done == arc.MaxID {
		return s.searchStrays(ctx)
	}
	c, err := s.compareFrom(ctx, audit.Done+1)
	if source.IsPending(err) {
		return nil
	}
	if err != nil {
		return err
	}
	s.updateIndex(c.Parents, c.indexed)
	repaired, err := s.reconcile(ctx, c.want, c.have, nil)
	if err != nil {
		return err
	}
	audit.Repaired += repaired
	audit.Done = c.ids.Last
	tally.Seen += int64(len(c.want))
	if n := len(c.Pages); n > 0 {
		tally.Greatest = c.Pages[n-1].ID
	}
	if audit.Done == arc.MaxID {
		s.settleAudit()
	}
	return nil
}

// tally keeps the audit's count right when arcs change in the part that it has covered.
func (s *step) tally(d difference, loopsGained int64) {
	if !s.progress.Audit.Running {
		return
	}
	covered := func(arcs []arc.Arc) (n int64) {
		for _, a := range arcs {
			if a.Child <= s.progress.Audit.Done {
				n++
			}
		}
		return n
	}
	seen := &s.progress.Tally.Seen
	*seen += covered(d.add) - covered(d.remove)
	loops := slices.Concat(d.addLoops, d.removeLoops)
	switch covered(loops) {
	case 0:
	case int64(len(loops)):
		*seen += loopsGained
	default:
		*seen += min(loopsGained, 0) // too low a count only costs a search
	}
}

// settleAudit ends the audit, unless the original's graph has arcs that it has not met:
// loops, and arcs into ids that are no pages. Those are searched for as long as some turn up.
func (s *step) settleAudit() {
	tally := &s.progress.Tally
	surplus := s.progress.Arcs - tally.Seen
	mayHaveStrays := tally.Unsure || surplus > 0 && surplus != tally.Sought
	if !s.ownServer && mayHaveStrays {
		tally.Sought = surplus
		tally.Unsure = false
		s.strays = nil
		return
	}
	s.finish(&s.progress.Audit)
	s.progress.Index.Lacks = s.progress.Audit.Lacks
	if repaired := s.progress.Audit.Repaired; repaired > 0 {
		s.note(fmt.Sprintf("arcs repaired by the audit: %d", repaired))
	}
}
