package index

import (
	"cmp"
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// View is an index at one moment. It never changes, and is safe for concurrent use.
// The slices that its methods return are its own: they must not be changed, or used after Close.
//
// The slots of the base come first, and then those of the pages that have changed since. A page that changes gets
// a new slot, and its old one is dead. The numbers of the categories continue those of the base likewise.
type View struct {
	// Namespaces are those whose pages it holds with their links; nil means all.
	Namespaces []int
	// Lacks is what the wiki could not tell of its pages.
	Lacks wiki.Facts

	base *base
	// file names the base, and logged is the last entry of the log that the view holds.
	file   string
	logged uint64

	// changes counts the records that came after the base.
	changes     int
	recent      table
	recentNames wiki.Texts
	lookups     *lookups
	dead        bitset.Set
	// These are sets of categories. Replaced are those whose page in the base is dead,
	// and joined those that a recent page is in.
	hidden, replaced, joined bitset.Set
}

func newView(b *base) *View { return &View{base: b, hidden: b.hidden, lookups: &lookups{}} }

// Close lets go of the view's file.
func (v *View) Close() { v.base.mapping.release() }

// Share returns the view for a second user, who must close it too.
func (v *View) Share() *View {
	v.base.mapping.hold()
	return v
}

// Slots returns the number of slots, the dead ones included.
func (v *View) Slots() int { return v.base.pages.len() + v.recent.len() }

// OrderedSlots returns how many slots, from the first on, are in the order of their ids.
func (v *View) OrderedSlots() int { return v.base.pages.len() }

func (v *View) isInBase(slot uint32) bool { return int(slot) < len(v.base.pages.ids) }

func (v *View) isLive(slot uint32) bool { return int(slot) < v.Slots() && !v.dead.Has(slot) }

func (v *View) locate(slot uint32) (_ *table, row uint32) {
	if v.isInBase(slot) {
		return &v.base.pages, slot
	}
	return &v.recent, slot - uint32(len(v.base.pages.ids))
}

// ID returns the id of the page in a slot.
func (v *View) ID(slot uint32) uint32 {
	t, row := v.locate(slot)
	return t.ids[row]
}

// Namespace returns a page's namespace.
func (v *View) Namespace(slot uint32) int {
	t, row := v.locate(slot)
	return int(t.namespaces[row])
}

// Title returns a page's title, without a prefix.
func (v *View) Title(slot uint32) []byte {
	t, row := v.locate(slot)
	return t.titles.At(row)
}

// Size returns the length of a page's text.
func (v *View) Size(slot uint32) uint32 {
	t, row := v.locate(slot)
	return t.sizes[row]
}

// IsRedirect reports whether a page is one.
func (v *View) IsRedirect(slot uint32) bool {
	t, row := v.locate(slot)
	return t.flags[row]&redirectFlag != 0
}

// Parents returns the categories that a page is in.
func (v *View) Parents(slot uint32) []uint32 {
	t, row := v.locate(slot)
	return t.parents.at(row)
}

// Page returns a copy of all that is known of a page, but for its categories.
func (v *View) Page(slot uint32) wiki.PageInfo {
	t, row := v.locate(slot)
	return t.page(row)
}

// Record returns a copy of all that is known of a page.
func (v *View) Record(slot uint32) Record {
	r := Record{PageInfo: v.Page(slot)}
	for _, category := range v.Parents(slot) {
		r.Categories = append(r.Categories, string(v.CategoryTitle(category)))
	}
	slices.Sort(r.Categories)
	return r
}

// RecordOf is like Record, for any id.
func (v *View) RecordOf(id uint32) Record {
	if slot, found := v.SlotOf(id); found {
		return v.Record(slot)
	}
	return Gone(id)
}

// SlotOf finds a page by its id.
func (v *View) SlotOf(id uint32) (slot uint32, found bool) {
	if at, found := slices.BinarySearch(v.base.pages.ids, id); found && !v.dead.Has(uint32(at)) {
		return uint32(at), true
	}
	for slot := range lookUp(v.lookups, &v.lookups.byID, id).newestFirst {
		if v.isLive(slot) {
			return slot, true
		}
	}
	return 0, false
}

// Find finds a page by its title. If two have it, which lasts until the older is looked at, it takes the newer.
func (v *View) Find(namespace int, text []byte) (slot uint32, found bool) {
	for slot := range lookUp(v.lookups, &v.lookups.byTitle, titleHash(namespace, text)).newestFirst {
		if t, row := v.locate(slot); v.isLive(slot) && t.hasTitle(row, namespace, text) {
			return slot, true
		}
	}
	for slot := range v.base.slotsWithTitle(namespace, text) {
		if !v.dead.Has(slot) {
			return slot, true
		}
	}
	return 0, false
}

var allIDs = arc.Range{First: 1, Last: arc.MaxID}

// recentSlotsIn returns the live slots after the base in a range of ids, in the order of those.
func (v *View) recentSlotsIn(ids arc.Range) (slots []uint32) {
	for row, id := range v.recent.ids {
		slot := uint32(v.OrderedSlots() + row)
		if ids.Contains(id) && !v.dead.Has(slot) {
			slots = append(slots, slot)
		}
	}
	slices.SortFunc(slots, func(a, b uint32) int { return cmp.Compare(v.ID(a), v.ID(b)) })
	return slots
}

// SlotsIn returns the slots of the first limit pages in a range of ids, in their order.
func (v *View) SlotsIn(ids arc.Range, limit int) []uint32 {
	recent := v.recentSlotsIn(ids)
	var slots []uint32
	ordered := v.base.pages.ids
	slot, _ := slices.BinarySearch(ordered, ids.First)
	for ; slot < len(ordered) && ordered[slot] <= ids.Last && len(slots) < limit; slot++ {
		for len(recent) > 0 && v.ID(recent[0]) < ordered[slot] {
			slots = append(slots, recent[0])
			recent = recent[1:]
		}
		if !v.dead.Has(uint32(slot)) {
			slots = append(slots, uint32(slot))
		}
	}
	slots = append(slots, recent...)
	return slots[:min(len(slots), limit)]
}

// LastID returns an id above which there is no page.
func (v *View) LastID() (last uint32) {
	if ordered := v.base.pages.ids; len(ordered) > 0 {
		last = ordered[len(ordered)-1]
	}
	for _, id := range v.recent.ids {
		last = max(last, id)
	}
	return last
}
