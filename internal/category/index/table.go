package index

import (
	"bytes"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/wikisync/wikisync/internal/wiki"
)

// The flags of a page. The values are stored.
const (
	redirectFlag = 1
	hiddenFlag   = 2
)

// lists holds a list of numbers for each of some things, end to end.
type lists struct {
	ends, values []uint32
}

func (l *lists) at(i uint32) []uint32 {
	if i == 0 {
		return l.values[:l.ends[0]]
	}
	return l.values[l.ends[i-1]:l.ends[i]]
}

// table holds pages by column, so that a filter reads only what it tests.
// Pages are only ever appended, so a copy of a table stays as it is.
type table struct {
	ids           []uint32
	namespaces    []int32
	sizes, linked []uint32
	flags         []uint8
	titles        wiki.Texts
	// parents are the numbers of each page's categories.
	parents lists
	// redirects are the rows that redirect to a category, ascending, and targets the titles of those.
	redirects []uint32
	targets   wiki.Texts
}

func (t *table) len() int { return len(t.ids) }

func flagsOf(p *wiki.PageInfo) (flags uint8) {
	if p.IsRedirect {
		flags |= redirectFlag
	}
	if p.IsHidden {
		flags |= hiddenFlag
	}
	return flags
}

// add appends a page, but not its parents.
func (t *table) add(p *wiki.PageInfo) {
	if p.RedirectsTo != "" {
		t.redirects = append(t.redirects, uint32(t.len()))
		t.targets.Add([]byte(p.RedirectsTo))
	}
	t.ids = append(t.ids, p.ID)
	t.namespaces = append(t.namespaces, int32(p.Title.Namespace))
	t.sizes = append(t.sizes, p.Size)
	t.linked = append(t.linked, uint32(p.Linked))
	t.flags = append(t.flags, flagsOf(p))
	t.titles.Add([]byte(p.Title.Text))
}

func (t *table) page(row uint32) wiki.PageInfo {
	title := wiki.Title{Namespace: int(t.namespaces[row]), Text: string(t.titles.At(row))}
	return wiki.PageInfo{
		Page:        wiki.Page{ID: t.ids[row], Title: title},
		Size:        t.sizes[row],
		Linked:      wiki.Time(t.linked[row]),
		IsRedirect:  t.flags[row]&redirectFlag != 0,
		IsHidden:    t.flags[row]&hiddenFlag != 0,
		RedirectsTo: t.target(row),
	}
}

func (t *table) target(row uint32) string {
	if t.namespaces[row] != wiki.CategoryNamespace {
		return ""
	}
	if at, found := slices.BinarySearch(t.redirects, row); found {
		return string(t.targets.At(uint32(at)))
	}
	return ""
}

func (t *table) hasTitle(row uint32, namespace int, text []byte) bool {
	return int(t.namespaces[row]) == namespace && bytes.Equal(t.titles.At(row), text)
}

// titleHash places a title in a table of the base. It is stored, so it must not change.
func titleHash(namespace int, text []byte) uint64 {
	const oddFactor = 0x9e3779b97f4a7c15
	return xxhash.Sum64(text) + uint64(int32(namespace))*oddFactor
}
