package sqlwiki

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/wikisync/wikisync/internal/wiki"
)

// noCategory is the number of a link target that is missing, or is in another namespace.
const noCategory = math.MaxUint32

// resolve gives each link of the halves the number of its category.
func (e *exporter) resolve(ctx context.Context) ([]wiki.Link, error) {
	links := make([]wiki.Link, 0, len(e.halves[0].links)+len(e.halves[1].links))
	// Waiting are the places of the links whose target has not been met before, and unknown has those targets.
	var waiting []int
	var unknown []uint64
	for half := range e.halves {
		p := &e.halves[half]
		for _, l := range p.links {
			var number uint32
			isKnown := true
			if l.byID {
				number, isKnown = e.numbers[l.target]
			} else {
				number = e.categories.Number(p.titles.At(uint32(l.target)))
			}
			if !isKnown {
				waiting = append(waiting, len(links))
				unknown = append(unknown, l.target)
			}
			links = append(links, wiki.Link{Member: l.member, Category: number})
		}
	}
	if err := e.learnTargets(ctx, slices.Clone(unknown)); err != nil {
		return nil, err
	}
	for i, at := range waiting {
		links[at].Category = e.numbers[unknown[i]]
	}
	return slices.DeleteFunc(links, func(l wiki.Link) bool { return l.Member == 0 || l.Category == noCategory }), nil
}

// learnTargets numbers the categories that have the ids in linktarget. It reorders the list.
// Reading all of that table's categories instead would bring in those that pages only mention.
func (e *exporter) learnTargets(ctx context.Context, ids []uint64) error {
	slices.Sort(ids)
	ids = slices.Compact(ids)
	for len(ids) > 0 {
		part, condition := firstIDs(ids)
		ids = ids[len(part):]
		numbers := slices.Repeat([]uint32{noCategory}, len(part))
		statement := fmt.Sprintf("SELECT lt_id, lt_namespace, lt_title FROM %s WHERE lt_id %s",
			e.source.table("linktarget"), condition)
		err := e.source.links.query(ctx, statement, func(r row) {
			at, isAsked := slices.BinarySearch(part, uint64(r.number(0)))
			if isAsked && r.number(1) == wiki.CategoryNamespace {
				numbers[at] = e.categories.Number(r.bytes(2))
			}
		})
		if err != nil {
			return err
		}
		for i, id := range part {
			e.numbers[id] = numbers[i]
		}
	}
	return nil
}
