package index

import (
	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/wiki"
)

// update makes the next view of the latest one. It leaves all earlier views as they are.
type update struct{ *View }

func (v *View) beginUpdate() update {
	next := *v
	next.dead = v.dead.Grown(v.Slots())
	next.hidden = v.hidden.Grown(v.Categories())
	next.replaced = v.replaced.Grown(v.Categories())
	next.joined = v.joined.Grown(v.Categories())
	if v.changes == 0 {
		next.lookups = &lookups{}
	}
	return update{View: &next}
}

func (u update) apply(records []Record) {
	for i := range records {
		u.changes++
		if slot, found := u.SlotOf(records[i].ID); found {
			u.remove(slot)
		}
		if !records[i].IsGone {
			u.add(&records[i])
		}
	}
}

func (u update) remove(slot uint32) {
	u.dead.Add(slot)
	if u.Namespace(slot) != wiki.CategoryNamespace {
		return
	}
	title := u.Title(slot)
	category := u.number(title)
	if u.isInBase(slot) {
		// The base's lists of subcategories cannot tell two pages with one title apart, so both leave it together.
		u.replaced.Add(category)
		for twin := range u.base.slotsWithTitle(wiki.CategoryNamespace, title) {
			if !u.dead.Has(twin) {
				u.dead.Add(twin)
				u.add(new(u.Record(twin)))
			}
		}
	}
	u.updateHidden(category)
}

func (u update) add(r *Record) {
	slot := uint32(u.Slots())
	u.recent.add(&r.PageInfo)
	u.dead = withRoom(u.dead, slot)
	title := u.Title(slot)
	l := u.lookups
	appendTo(l, &l.byID, r.ID, slot)
	appendTo(l, &l.byTitle, titleHash(r.Title.Namespace, title), slot)

	parents := &u.recent.parents
	for _, name := range r.Categories {
		parent := u.number([]byte(name))
		parents.values = append(parents.values, parent)
		u.joined.Add(parent)
		appendTo(l, &l.members, parent, slot)
		if r.Title.IsCategory() {
			appendTo(l, &l.subcategories, parent, categoryPage{slot: slot, category: u.number(title)})
		}
	}
	parents.ends = append(parents.ends, uint32(len(parents.values)))
	if r.Title.IsCategory() {
		u.updateHidden(u.number(title))
	}
}

// number returns the number of a category, which is added if it is new.
func (u update) number(title []byte) uint32 {
	if category, found := u.Category(title); found {
		return category
	}
	category := uint32(u.Categories())
	u.recentNames.Add(title)
	u.hidden = withRoom(u.hidden, category)
	u.replaced = withRoom(u.replaced, category)
	u.joined = withRoom(u.joined, category)
	appendTo(u.lookups, &u.lookups.numbers, titleHash(wiki.CategoryNamespace, title), category)
	return category
}

func withRoom(set bitset.Set, next uint32) bitset.Set {
	if int(next/64) < len(set) {
		return set
	}
	return append(set, 0)
}

func (u update) updateHidden(category uint32) {
	u.hidden.Remove(category)
	if slot, found := u.Find(wiki.CategoryNamespace, u.CategoryTitle(category)); found && u.Page(slot).IsHidden {
		u.hidden.Add(category)
	}
}
