package search

import (
	"bytes"
	"context"
	"iter"
	"slices"

	"github.com/wikisync/wikisync/internal/base/bitset"
	"github.com/wikisync/wikisync/internal/category/index"
)

// wideShare is the share of all categories above which a level is wide. The next one is then found in a set,
// which costs a pass over that, but yields it in the order in which its lists lie.
const wideShare = 256

// walked is the categories that a branch enters. A page is under the branch if it is in one of them.
type walked struct {
	// order has them by their distance from the roots, and levelEnds says where each distance ends.
	order     []uint32
	levelEnds []int
	entered   bitset.Set
}

// walker walks the categories of one view, and never touches a page.
type walker struct {
	view *index.View
	// barred are the categories that are not entered. It is nil if there are none, and may be the view's own.
	barred bitset.Set
}

func newWalker(view *index.View, b barrier) walker {
	var barred bitset.Set
	if b.skipHidden {
		barred = view.Hidden()
	}
	if len(b.stops) > 0 {
		barred = barred.Grown(view.Categories())
	}
	for title := range b.stops {
		if category, found := view.Category([]byte(title)); found {
			barred.Add(category)
		}
	}
	return walker{view: view, barred: barred}
}

// walk goes down breadth first. It may use the memory of room for the order.
func (w walker) walk(ctx context.Context, b branch, room []uint32) (*walked, error) {
	met := w.barred.Grown(w.view.Categories())
	var roots []uint32
	for _, root := range b.roots {
		if category, found := w.view.Category([]byte(root.Title.Text)); found {
			met.Add(category)
			roots = append(roots, category)
		}
	}
	order := append(room[:0], roots...)
	levelEnds := []int{len(order)}
	next := 0
	for depth := uint32(1); depth < b.depth && next < len(order) && (b.enough == 0 || len(order) < b.enough); depth++ {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		level := order[next:]
		next = len(order)
		if len(level) > w.view.Categories()/wideShare {
			order = w.appendBelowWide(order, level, met)
		} else {
			order = w.appendBelow(order, level, met)
		}
		levelEnds = append(levelEnds, len(order))
	}
	for i, word := range w.barred {
		met[i] &^= word
	}
	for _, root := range roots {
		met.Add(root)
	}
	return &walked{order: order, levelEnds: levelEnds, entered: met}, nil
}

// appendBelow appends the subcategories of a level that have not been met, and notes them as met.
func (w walker) appendBelow(order, level []uint32, met bitset.Set) []uint32 {
	for _, category := range level {
		known := len(order)
		order = w.view.AppendSubcategories(order, category)
		order = order[:known+met.KeepNew(order[known:])]
	}
	return order
}

func (w walker) appendBelowWide(order, level []uint32, met bitset.Set) []uint32 {
	below := make(bitset.Set, len(met))
	w.view.AddSubcategories(below, level)
	for i, word := range met {
		below[i] &^= word
		met[i] |= below[i]
	}
	order = slices.Grow(order, w.view.Categories()-len(order))
	for category := range below.All() {
		order = append(order, category)
	}
	return order
}

// levels yields each category with its distance from the roots.
func (t *walked) levels() iter.Seq2[uint32, uint32] {
	return func(yield func(category, distance uint32) bool) {
		start := 0
		for distance, end := range t.levelEnds {
			for _, category := range t.order[start:end] {
				if !yield(category, uint32(distance)) {
					return
				}
			}
			start = end
		}
	}
}

// depths tells how far below the nearest root a page is.
type depths struct {
	view *index.View
	// ofMembers has, for each category, the depth of its members, or 0 if it is not entered.
	ofMembers []uint32
}

func newDepths(view *index.View) *depths {
	return &depths{view: view, ofMembers: make([]uint32, view.Categories())}
}

func (d *depths) add(t *walked) {
	for category, distance := range t.levels() {
		if known := d.ofMembers[category]; known == 0 || distance < known {
			d.ofMembers[category] = distance + 1
		}
	}
}

// of returns a page's depth, and the category through which it comes. Of several, that is the first by title.
func (d *depths) of(slot uint32) (depth, via uint32) {
	for _, category := range d.view.Parents(slot) {
		own := d.ofMembers[category]
		switch {
		case own == 0, depth != 0 && own > depth:
		case own != depth, bytes.Compare(d.view.CategoryTitle(category), d.view.CategoryTitle(via)) < 0:
			depth = own
			via = category
		}
	}
	return depth, via
}
