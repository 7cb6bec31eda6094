package index

import (
	"bytes"
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Categories returns the number of categories. Some may no longer have a page or a member.
func (v *View) Categories() int { return v.base.names.Len() + v.recentNames.Len() }

// Category returns the number of the category with a title.
func (v *View) Category(title []byte) (category uint32, found bool) {
	category, found = v.base.categoryNamed(title)
	if found {
		return category, true
	}
	hash := titleHash(wiki.CategoryNamespace, title)
	for category := range lookUp(v.lookups, &v.lookups.numbers, hash).newestFirst {
		if int(category) < v.Categories() && bytes.Equal(v.CategoryTitle(category), title) {
			return category, true
		}
	}
	return 0, false
}

func (v *View) isBaseCategory(category uint32) bool { return int(category) < v.base.names.Len() }

// CategoryTitle returns a category's title, without a prefix.
func (v *View) CategoryTitle(category uint32) []byte {
	if v.isBaseCategory(category) {
		return v.base.names.At(category)
	}
	return v.recentNames.At(category - uint32(v.base.names.Len()))
}

// CategoryPage returns the slot of a category's page, if it has one.
func (v *View) CategoryPage(category uint32) (slot uint32, found bool) {
	if v.isBaseCategory(category) && !v.replaced.Has(category) && v.base.pageOf[category] != 0 {
		return v.base.pageOf[category] - 1, true
	}
	return v.Find(wiki.CategoryNamespace, v.CategoryTitle(category))
}

// Hidden returns the set of hidden categories.
func (v *View) Hidden() bitset.Set { return v.hidden }

// AppendSubcategories appends the categories that are in a category. One may come twice.
func (v *View) AppendSubcategories(list []uint32, category uint32) []uint32 {
	switch {
	case !v.isBaseCategory(category):
	case v.changes == 0:
		return append(list, v.base.subcategories.at(category)...)
	default:
		list = appendUnless(list, v.base.subcategories.at(category), v.replaced)
	}
	if !v.joined.Has(category) {
		return list
	}
	return v.appendRecentSubcategories(list, category)
}

func (v *View) appendRecentSubcategories(list []uint32, category uint32) []uint32 {
	for page := range lookUp(v.lookups, &v.lookups.subcategories, category).newestFirst {
		if v.isLive(page.slot) {
			list = append(list, page.category)
		}
	}
	return list
}

// AddSubcategories fills an empty set with the categories that are in any of many.
// It is quickest if those are ascending.
func (v *View) AddSubcategories(to bitset.Set, categories []uint32) {
	subcategories := v.base.subcategories
	for _, category := range categories {
		if v.isBaseCategory(category) {
			for _, child := range subcategories.at(category) {
				to.Add(child)
			}
		}
	}
	for i, word := range v.replaced {
		to[i] &^= word
	}
	var recent []uint32
	for _, category := range categories {
		if v.joined.Has(category) {
			recent = v.appendRecentSubcategories(recent, category)
		}
	}
	for _, child := range recent {
		to.Add(child)
	}
}

// appendUnless appends those of the numbers that are not in a set.
func appendUnless(list, numbers []uint32, unwanted bitset.Set) []uint32 {
	length := len(list)
	list = slices.Grow(list, len(numbers))[:length+len(numbers)]
	for _, number := range numbers {
		list[length] = number
		length += int(1 - unwanted.Bit(number))
	}
	return list[:length]
}

// Members yields the slots of a category's members, ascending.
func (v *View) Members(category uint32) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for _, slot := range v.baseMembers(category) {
			if !v.dead.Has(slot) && !yield(slot) {
				return
			}
		}
		for _, slot := range v.recentMembers(category).oldestFirst() {
			if v.isLive(slot) && !yield(slot) {
				return
			}
		}
	}
}

// MostMembers returns a number that a category's members do not exceed, without counting them.
func (v *View) MostMembers(category uint32) int {
	return len(v.baseMembers(category)) + int(v.recentMembers(category).length)
}

func (v *View) baseMembers(category uint32) []uint32 {
	if !v.isBaseCategory(category) {
		return nil
	}
	return v.base.members.at(category)
}

func (v *View) recentMembers(category uint32) chainView[uint32] {
	if !v.joined.Has(category) {
		return chainView[uint32]{}
	}
	return lookUp(v.lookups, &v.lookups.members, category)
}

// categoriesFrom returns the first limit titles of category pages from a text on.
func (v *View) categoriesFrom(text string, limit int) (titles []string) {
	hasPage := func(category uint32) bool {
		_, found := v.CategoryPage(category)
		return found
	}
	at, _ := v.base.placeOfName([]byte(text))
	for ; at < len(v.base.byName) && len(titles) < limit; at++ {
		if category := v.base.byName[at]; hasPage(category) {
			titles = append(titles, string(v.CategoryTitle(category)))
		}
	}
	for category := uint32(v.base.names.Len()); int(category) < v.Categories(); category++ {
		if title := v.CategoryTitle(category); string(title) >= text && hasPage(category) {
			titles = append(titles, string(title))
		}
	}
	slices.Sort(titles)
	return titles[:min(len(titles), limit)]
}
