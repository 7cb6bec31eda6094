package search

import (
	"cmp"
	"context"
	"runtime"
	"slices"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/index"
)

const (
	// blockSize is how many pages go through the tests together. They stay in the processor's cache meanwhile.
	blockSize = 2048
	// blocksPerTurn take about a millisecond. A large search then lets the small ones run.
	blocksPerTurn = 64
	// leastToSplit is the fewest pages that are worth a second core.
	leastToSplit = 50_000
)

// selection counts the pages that pass in a stretch of the candidates, and keeps those that may be listed.
// It holds about twice the limit, however many pass.
type selection struct {
	*plan
	// list has the candidates, unless they are all slots. The stretch is from first up to end.
	list       []uint32
	testsAll   bool
	first, end int
	// sieve has the first conditions on all slots.
	sieve index.Sieve
	// isInOrder says that the blocks come in the order of the answer.
	isInOrder bool

	total, remaining int
	kept             []uint32
	// worst is the last page that would be listed so far. It is nil until there are more.
	worst *position
}

// run finds the pages, and puts them into the results.
func (p *plan) run(ctx context.Context, results *Results) error {
	list, testsAll := p.candidates()
	ordered, end := p.view.OrderedSlots(), p.view.Slots()
	var sieve index.Sieve
	if testsAll {
		sieve = p.own.takeSieve(p.view)
	} else {
		ordered, _ = slices.BinarySearch(list, uint32(ordered))
		end = len(list)
	}
	stretch := func(first, end int, isInOrder bool) *selection {
		return &selection{
			plan:      p,
			list:      list,
			testsAll:  testsAll,
			first:     first,
			end:       end,
			sieve:     sieve,
			isInOrder: isInOrder,
		}
	}
	byID := p.order.isByID()
	parts := []*selection{stretch(0, ordered/2, byID), stretch(ordered/2, ordered, byID), stretch(ordered, end, false)}
	first := func() error { return parts[0].run(ctx) }
	rest := func() error { return cmp.Or(parts[1].run(ctx), parts[2].run(ctx)) }
	var err error
	if end < leastToSplit {
		err = cmp.Or(first(), rest())
	} else {
		err = parallel.Both(first, rest)
	}
	if err != nil {
		return err
	}
	for _, part := range parts {
		results.Total += part.total
		results.Remaining += part.remaining
		results.slots = p.order.merge(results.slots, part.kept)
	}
	results.slots = results.slots[:min(len(results.slots), p.limit)]
	if results.Remaining > results.Len() {
		results.Next = new(p.next(results.slots))
	}
	return nil
}

// next names the place after the listed pages.
func (p *plan) next(listed []uint32) string {
	switch {
	case len(listed) > 0:
		return new(p.order.positionOf(listed[len(listed)-1])).encode(p.order.by)
	case p.after != nil:
		return p.after.encode(p.order.by)
	default:
		return "0"
	}
}

func (s *selection) run(ctx context.Context) error {
	block := make([]uint32, 0, min(blockSize, s.end-s.first))
	for done := 0; done < s.end-s.first; done += blockSize {
		first := s.first + done
		end := min(first+blockSize, s.end)
		if s.order.descending {
			end = s.end - done
			first = max(end-blockSize, s.first)
		}
		if s.testsAll {
			block = s.view.AppendPassing(block[:0], uint32(first), uint32(end), &s.sieve)
		} else {
			block = append(block[:0], s.list[first:end]...)
		}
		s.take(s.keep(ctx, block))
		if done/blockSize%blocksPerTurn == blocksPerTurn-1 {
			runtime.Gosched()
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	s.trim()
	return nil
}

func (s *selection) take(slots []uint32) {
	s.total += len(slots)
	if s.after != nil {
		slots = slices.DeleteFunc(slots, func(slot uint32) bool { return s.order.place(slot, s.after) <= 0 })
	}
	s.remaining += len(slots)
	if s.limit == 0 || s.isInOrder && len(s.kept) >= s.limit {
		return
	}
	if s.order.descending {
		slices.Reverse(slots)
	}
	if s.worst == nil {
		s.kept = append(s.kept, slots...)
	} else {
		for _, slot := range slots {
			if s.order.place(slot, s.worst) < 0 {
				s.kept = append(s.kept, slot)
			}
		}
	}
	if len(s.kept)/2 > s.limit {
		s.trim()
	}
}

// trim puts the kept pages in order, and drops those beyond the limit.
func (s *selection) trim() {
	if !s.isInOrder {
		slices.SortFunc(s.kept, s.order.compare)
	}
	if len(s.kept) > s.limit {
		s.kept = s.kept[:s.limit]
		s.worst = new(s.order.positionOf(s.kept[s.limit-1]))
	}
}
