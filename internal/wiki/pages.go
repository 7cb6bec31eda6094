package wiki

import (
	"cmp"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// PageInfo is all that is kept of a page besides its categories. While no page's info changes,
// no arc does, short of hand-written SQL or two links updates in one second.
type PageInfo struct {
	Page
	// Size is the length of its text in bytes.
	Size uint32
	// Linked is when the page's links were last written, or else when it was last touched. It is 0 if unknown.
	Linked     Time
	IsRedirect bool
	// IsHidden and RedirectsTo are set only for a category. RedirectsTo is empty unless the target is
	// a category of the same wiki.
	IsHidden    bool
	RedirectsTo string
}

// Facts is a set of the parts of [PageInfo] that a wiki may be unable to tell. They are zero then.
type Facts uint8

// The values are stored.
const (
	Sizes           Facts = 1
	RedirectFlags   Facts = 2
	RedirectTargets Facts = 4
	HiddenFlags     Facts = 8
)

// Scan is a slice of the page table: the pages in Range that are tracked or are categories, by ascending id.
type Scan struct {
	Range arc.Range
	Pages []PageInfo
	Lacks Facts
}

// Membership puts a page into a category. The category's id is 0 if it has no page.
type Membership struct {
	Member   uint32
	Category Page
}

// CompareMemberships orders by member, then by the category's title.
func CompareMemberships(a, b Membership) int {
	return cmp.Or(cmp.Compare(a.Member, b.Member), strings.Compare(a.Category.Title.Text, b.Category.Title.Text))
}

// Parents is the truth about some pages at one moment.
type Parents struct {
	// Pages are those that exist, and are tracked or are categories, by ascending id.
	Pages []PageInfo
	// Links put the tracked ones into categories. They are distinct, and ordered by [CompareMemberships].
	Links []Membership
	Lacks Facts
	// LinkedIsVague says that Linked also moves when no links are written, so that it cannot be waited for.
	LinkedIsVague bool
}

// Normalize puts the pages and the links in their order, and drops repeats.
func (p *Parents) Normalize() {
	slices.SortFunc(p.Pages, func(a, b PageInfo) int { return cmp.Compare(a.ID, b.ID) })
	p.Pages = slices.CompactFunc(p.Pages, func(a, b PageInfo) bool { return a.ID == b.ID })
	slices.SortFunc(p.Links, CompareMemberships)
	p.Links = slices.CompactFunc(p.Links, func(a, b Membership) bool { return CompareMemberships(a, b) == 0 })
}

// Arcs returns the links whose category has a page, normalized.
func (p *Parents) Arcs() (arcs []arc.Arc) {
	for _, link := range p.Links {
		if link.Category.ID != 0 {
			arcs = append(arcs, arc.Arc{Parent: link.Category.ID, Child: link.Member})
		}
	}
	return arc.Normalize(arcs)
}

// FindPage returns the page with an id among pages by ascending id, or nil.
func FindPage(pages []PageInfo, id uint32) *PageInfo {
	at, found := slices.BinarySearchFunc(pages, id, func(p PageInfo, id uint32) int { return cmp.Compare(p.ID, id) })
	if !found {
		return nil
	}
	return &pages[at]
}

// Link is a membership as an import reads it. The category is its number in a [Dictionary].
type Link struct {
	Member, Category uint32
}
