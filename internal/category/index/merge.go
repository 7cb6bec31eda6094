package index

import (
	"cmp"
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/base/hugepage"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/wiki"
)

// merger writes the pages of a view as the sections of a new base, a column at a time. Nearly all of them lie
// side by side in the old base, so it copies them in runs, and needs no memory for each page.
type merger struct {
	view *View
	// runs have all live pages, by ascending id.
	runs []run
	// numbers has each category's new number plus 1, or 0 if nothing refers to it any more.
	numbers       []uint32
	categoryPages []categoryPage
}

// run is the rows of a table from first up to end.
type run struct {
	*table
	first, end uint32
}

// mostInRun bounds the work between two looks at the context.
const mostInRun = 1 << 16

// liveRuns merges the base's pages with the recent ones.
func (v *View) liveRuns() (runs []run) {
	add := func(t *table, row uint32) {
		last := len(runs) - 1
		if last >= 0 && runs[last].table == t && runs[last].end == row && row-runs[last].first < mostInRun {
			runs[last].end++
		} else {
			runs = append(runs, run{table: t, first: row, end: row + 1})
		}
	}
	recent := v.recentSlotsIn(allIDs)
	for slot, id := range v.base.pages.ids {
		for ; len(recent) > 0 && v.ID(recent[0]) < id; recent = recent[1:] {
			add(v.locate(recent[0]))
		}
		if !v.dead.Has(uint32(slot)) {
			add(&v.base.pages, uint32(slot))
		}
	}
	for _, slot := range recent {
		add(v.locate(slot))
	}
	return runs
}

// span returns the part of some values that belongs to a run, given where that of each row ends.
func span[End uint32 | uint64, Value any](r run, ends []End, values []Value) []Value {
	return values[startOf(ends, r.first):ends[r.end-1]]
}

func startOf[End uint32 | uint64](ends []End, row uint32) End {
	if row == 0 {
		return 0
	}
	return ends[row-1]
}

// continuedEnds returns a function that gives the ends of each run's rows, as if the runs lay end to end.
func continuedEnds[End uint32 | uint64](endsOf func(run) []End) func(run) []byte {
	var total End
	var moved []End
	return func(r run) []byte {
		ends := endsOf(r)
		moved = append(moved[:0], ends[r.first:r.end]...)
		shifted(moved, total-startOf(ends, r.first))
		total = moved[len(moved)-1]
		return bytesOf(moved)
	}
}

// writeColumns writes all sections but the derived ones.
func (v *View) writeColumns(ctx context.Context, w *containerWriter) error {
	m := &merger{view: v, runs: v.liveRuns(), numbers: hugepage.Populated(make([]uint32, v.Categories()))}
	redirects, targets, err := m.survey(ctx)
	if err != nil {
		return err
	}
	var parents []uint32
	columns := [...]func(run) []byte{
		idSection:        func(r run) []byte { return bytesOf(r.ids[r.first:r.end]) },
		namespaceSection: func(r run) []byte { return bytesOf(r.namespaces[r.first:r.end]) },
		sizeSection:      func(r run) []byte { return bytesOf(r.sizes[r.first:r.end]) },
		linkedSection:    func(r run) []byte { return bytesOf(r.linked[r.first:r.end]) },
		flagSection:      func(r run) []byte { return r.flags[r.first:r.end] },
		titleEndSection:  continuedEnds(func(r run) []uint64 { return r.titles.Ends }),
		parentEndSection: continuedEnds(func(r run) []uint32 { return r.parents.ends }),
		titleSection:     func(r run) []byte { return span(r, r.titles.Ends, r.titles.Bytes) },
		parentSection: func(r run) []byte {
			parents = append(parents[:0], span(r, r.parents.ends, r.parents.values)...)
			for i, category := range parents {
				parents[i] = m.numbers[category] - 1
			}
			return bytesOf(parents)
		},
	}
	for to, bytesOfRun := range columns {
		for _, r := range m.runs {
			if err := parallel.Yield(ctx); err != nil {
				return err
			}
			w.add(section(to), bytesOfRun(r))
		}
	}
	w.add(redirectSection, bytesOf(redirects))
	w.add(targetEndSection, bytesOf(targets.Ends))
	w.add(targetSection, targets.Bytes)
	m.writeNames(w)
	w.add(categoryPageSection, bytesOf(m.categoryPages))
	return nil
}

// survey numbers the categories anew, and lists their pages and those that redirect.
func (m *merger) survey(ctx context.Context) (redirects []uint32, targets wiki.Texts, _ error) {
	var slot uint32
	var links uint64
	for _, r := range m.runs {
		parents := span(r, r.parents.ends, r.parents.values)
		links += uint64(len(parents))
		if err := cmp.Or(ctx.Err(), checkLinkCount(links)); err != nil {
			return nil, wiki.Texts{}, err
		}
		for _, category := range parents {
			m.numbers[category] = 1
		}
		for row := r.first; row < r.end; row++ {
			if r.namespaces[row] == wiki.CategoryNamespace {
				category := m.categoryOf(r.table, row)
				m.numbers[category] = 1
				m.categoryPages = append(m.categoryPages, categoryPage{slot: slot, category: category})
				if target := r.target(row); target != "" {
					redirects = append(redirects, slot)
					targets.Add([]byte(target))
				}
			}
			slot++
		}
	}
	var count uint32
	for category, isUsed := range m.numbers {
		count += isUsed
		m.numbers[category] = count * isUsed
	}
	for i, page := range m.categoryPages {
		m.categoryPages[i].category = m.numbers[page.category] - 1
	}
	return redirects, targets, nil
}

// categoryOf returns the old number of the category whose page is in a row.
func (m *merger) categoryOf(t *table, row uint32) uint32 {
	if t == &m.view.recent {
		category, _ := m.view.Category(t.titles.At(row))
		return category
	}
	pages := m.view.base.categoryPages
	at, _ := slices.BinarySearchFunc(pages, row, func(p categoryPage, row uint32) int {
		return cmp.Compare(p.slot, row)
	})
	return pages[at].category
}

func (m *merger) writeNames(w *containerWriter) {
	var ends []uint64
	var end uint64
	for category, number := range m.numbers {
		if number != 0 {
			end += uint64(len(m.view.CategoryTitle(uint32(category))))
			ends = append(ends, end)
		}
	}
	w.add(nameEndSection, bytesOf(ends))
	for category, number := range m.numbers {
		if number != 0 {
			w.add(nameSection, m.view.CategoryTitle(uint32(category)))
		}
	}
}
