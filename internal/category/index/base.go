package index

import (
	"bytes"
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/trouble"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/wiki"
)

// categoryPage says which category the page in a slot is. It is stored.
type categoryPage struct{ slot, category uint32 }

// base is an index's file. Its pages are by ascending id, and a page's row is its slot.
type base struct {
	mapping *mapping

	pages table
	// names are the titles of the categories.
	names         wiki.Texts
	categoryPages []categoryPage

	// members are the slots of each category's members, ascending.
	// Subcategories has those that are categories, by number.
	members, subcategories lists
	// pageOf is the slot of each category's page plus 1, or 0 if it has none.
	pageOf []uint32
	hidden bitset.Set
	// byName has the categories in the order of their titles.
	byName []uint32
	// These find a category by its title, and a slot by its namespace and title.
	byNameHash, byTitle hashTable
}

func baseOf(s *sections) *base {
	texts := func(ends, text section) wiki.Texts { return wiki.Texts{Ends: arrayOf[uint64](s[ends]), Bytes: s[text]} }
	numbers := func(of section) []uint32 { return arrayOf[uint32](s[of]) }
	return &base{
		pages: table{
			ids:        numbers(idSection),
			namespaces: arrayOf[int32](s[namespaceSection]),
			sizes:      numbers(sizeSection),
			linked:     numbers(linkedSection),
			flags:      s[flagSection],
			titles:     texts(titleEndSection, titleSection),
			parents:    lists{ends: numbers(parentEndSection), values: numbers(parentSection)},
			redirects:  numbers(redirectSection),
			targets:    texts(targetEndSection, targetSection),
		},
		names:         texts(nameEndSection, nameSection),
		categoryPages: arrayOf[categoryPage](s[categoryPageSection]),
		members:       lists{ends: numbers(memberEndSection), values: numbers(memberSection)},
		subcategories: lists{ends: numbers(subcategoryEndSection), values: numbers(subcategorySection)},
		pageOf:        numbers(pageOfSection),
		hidden:        arrayOf[uint64](s[hiddenSection]),
		byName:        numbers(byNameSection),
		byNameHash:    numbers(byNameHashSection),
		byTitle:       numbers(byTitleSection),
	}
}

// openBase checks the whole file, unless it is trusted. The caller holds the base's mapping.
func (f folder) openBase(name string, isTrusted bool) (*base, error) {
	m, err := f.mapFile(name)
	if err != nil {
		return nil, err
	}
	b, err := parseBase(m.data, isTrusted)
	if err != nil {
		m.release()
		return nil, trouble.Errorf(trouble.IndexError, "%w", err)
	}
	b.mapping = m
	return b, nil
}

func parseBase(data []byte, isTrusted bool) (*base, error) {
	parts, err := parseContainer(data, true)
	if err != nil {
		return nil, err
	}
	b := baseOf(parts)
	if isTrusted {
		return b, nil
	}
	checkStructure := func() error {
		if !b.isSound() {
			return damaged("its parts do not fit together")
		}
		return nil
	}
	if err := parallel.Both(checkStructure, func() error { return checkSum(data) }); err != nil {
		return nil, err
	}
	return b, nil
}

// isSound reports whether every number points into what it should, so that no file can make a search panic or hang.
func (b *base) isSound() bool {
	t := &b.pages
	pages, categories := t.len(), b.names.Len()
	for _, length := range []int{len(t.namespaces), len(t.sizes), len(t.linked), len(t.flags)} {
		if length != pages {
			return false
		}
	}
	return slices.IsSorted(t.ids) &&
		endsFit(t.titles.Ends, pages, len(t.titles.Bytes)) &&
		endsFit(t.targets.Ends, len(t.redirects), len(t.targets.Bytes)) &&
		endsFit(b.names.Ends, categories, len(b.names.Bytes)) &&
		t.parents.fit(pages, categories) &&
		b.members.fit(categories, pages) &&
		b.subcategories.fit(categories, categories) &&
		len(b.pageOf) == categories && allBelow(b.pageOf, pages+1) &&
		len(b.byName) == categories && allBelow(b.byName, categories) &&
		b.byNameHash.fits(categories) && b.byTitle.fits(pages)
}

func (l *lists) fit(count, bound int) bool {
	return endsFit(l.ends, count, len(l.values)) && allBelow(l.values, bound)
}

func endsFit[T uint32 | uint64](ends []T, count, total int) bool {
	return len(ends) == count && slices.IsSorted(ends) && (count == 0 || uint64(ends[count-1]) <= uint64(total))
}

func allBelow(values []uint32, bound int) bool {
	return len(values) == 0 || uint64(slices.Max(values)) < uint64(bound)
}

// slotsWithTitle yields the pages with a title. There are two if the wiki was read while it gave the title to another.
func (b *base) slotsWithTitle(namespace int, text []byte) iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for slot := range b.byTitle.candidates(titleHash(namespace, text)) {
			if b.pages.hasTitle(slot, namespace, text) && !yield(slot) {
				return
			}
		}
	}
}

func (b *base) categoryNamed(title []byte) (category uint32, found bool) {
	for category := range b.byNameHash.candidates(titleHash(wiki.CategoryNamespace, title)) {
		if bytes.Equal(b.names.At(category), title) {
			return category, true
		}
	}
	return 0, false
}

// placeOfName returns where in byName a title is, or would be.
func (b *base) placeOfName(title []byte) (at int, found bool) {
	return slices.BinarySearchFunc(b.byName, title, func(category uint32, title []byte) int {
		return bytes.Compare(b.names.At(category), title)
	})
}
