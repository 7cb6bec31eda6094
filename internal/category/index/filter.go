package index

import (
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
)

// These filters are the inner loops of a search. Each takes ascending slots, and keeps some of them in place.

// keep applies a filter to the rows of each table. The filter gets the table's first slot.
func (v *View) keep(slots []uint32, filter func(t *table, first uint32, slots []uint32) (kept int)) []uint32 {
	firstRecent := uint32(v.OrderedSlots())
	split, _ := slices.BinarySearch(slots, firstRecent)
	inBase := filter(&v.base.pages, 0, slots[:split])
	recent := filter(&v.recent, firstRecent, slots[split:])
	return append(slots[:inBase], slots[split:split+recent]...)
}

// count is 1 if something holds. It lets a loop do without a branch that cannot be predicted.
func count(holds bool) int {
	if holds {
		return 1
	}
	return 0
}

// KeepMembers keeps the pages that are in one of the categories, or else those that are in none.
func (v *View) KeepMembers(slots []uint32, categories bitset.Set, wanted bool) []uint32 {
	return v.keep(slots, func(t *table, first uint32, slots []uint32) (kept int) {
		parents := t.parents
		for _, slot := range slots {
			isMember := false
			for _, category := range parents.at(slot - first) {
				if categories.Has(category) {
					isMember = true
					break
				}
			}
			slots[kept] = slot
			kept += count(isMember == wanted)
		}
		return kept
	})
}

// KeepNamespaces keeps the pages that are in one of the namespaces.
func (v *View) KeepNamespaces(slots []uint32, namespaces []int) []uint32 {
	return v.keep(slots, func(t *table, first uint32, slots []uint32) (kept int) {
		for _, slot := range slots {
			own := int(t.namespaces[slot-first])
			matches := 0
			for _, namespace := range namespaces {
				matches |= count(own == namespace)
			}
			slots[kept] = slot
			kept += matches
		}
		return kept
	})
}

// KeepRedirects keeps the redirects, or else the other pages.
func (v *View) KeepRedirects(slots []uint32, wanted bool) []uint32 {
	return v.keep(slots, func(t *table, first uint32, slots []uint32) (kept int) {
		for _, slot := range slots {
			isRedirect := t.flags[slot-first]&redirectFlag != 0
			slots[kept] = slot
			kept += count(isRedirect == wanted)
		}
		return kept
	})
}

// KeepSizes keeps the pages with a size from least to most.
func (v *View) KeepSizes(slots []uint32, least, most uint32) []uint32 {
	return v.keep(slots, func(t *table, first uint32, slots []uint32) (kept int) {
		for _, slot := range slots {
			size := t.sizes[slot-first]
			slots[kept] = slot
			kept += count(size >= least) & count(size <= most)
		}
		return kept
	})
}
