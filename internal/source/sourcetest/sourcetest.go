// Package sourcetest is the suite that every source must pass. It checks the promises of package source one
// by one, and then has the real syncer and the real search work on the source.
package sourcetest

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// Subject is an empty wiki, and a source that tracks all of its namespaces.
type Subject struct {
	source.Source
	// Catalog is nil if the source has none.
	Catalog source.Catalog
	// Save creates or edits a page, and returns its id. The page is then in these categories, and uses these templates.
	Save func(title wiki.Title, categories, templates []string) uint32
	// Delete deletes a page.
	Delete func(wiki.Title)
}

// Run runs the suite. Each test gets a new subject.
func Run(t *testing.T, newSubject func(*testing.T) Subject) {
	for name, test := range map[string]func(*fixture){
		"the snapshot has every page and link": (*fixture).testSnapshot,
		"the reader tells the present truth":   (*fixture).testReader,
		"dependents come whole or in slices":   (*fixture).testDependents,
		"the feed names every change":          (*fixture).testFeed,
		"the catalog answers look-ups":         (*fixture).testCatalog,
		"it is synced and searched":            (*fixture).testSyncAndSearch,
	} {
		t.Run(name, func(t *testing.T) { test(newFixture(t, newSubject(t))) })
	}
}

const templateNamespace = 10

var (
	box = wiki.Title{Namespace: templateNamespace, Text: "Box"}
	cat = wiki.Title{Text: "Cat"}
	// sliceSizes make a result come a page at a time, in uneven parts, and whole.
	sliceSizes = []int{1, 3, 1000}
)

// fixture is a subject with some pages, and what it should say of them.
type fixture struct {
	Subject
	t          *testing.T
	ids        map[wiki.Title]uint32
	categories map[wiki.Title][]string
}

// newFixture saves a cycle, a loop, a category without a page, and titles that differ only in their bytes.
func newFixture(t *testing.T, subject Subject) *fixture {
	f := &fixture{Subject: subject, t: t, ids: map[wiki.Title]uint32{}, categories: map[wiki.Title][]string{}}
	f.save(box)
	f.save(wiki.Category("Life"), "Animals")
	f.save(wiki.Category("Animals"), "Life")
	f.save(wiki.Category("Äpfel"), "Äpfel", "Life")
	f.save(wiki.Category("Apfel"))
	f.save(cat, "Animals", "Wanted")
	for i := range 5 {
		f.save(wiki.Title{Text: fmt.Sprintf("O'Hara_%d", i)}, "Äpfel")
	}
	require.NoError(t, f.Reader.Check(t.Context()))
	return f
}

// save gives every article the template.
func (f *fixture) save(title wiki.Title, categories ...string) {
	var templates []string
	if title.Namespace == 0 {
		templates = []string{box.Text}
	}
	f.ids[title] = f.Save(title, categories, templates)
	f.categories[title] = categories
}

func (f *fixture) delete(title wiki.Title) {
	f.Delete(title)
	delete(f.ids, title)
	delete(f.categories, title)
}

// idsWhere returns the ids of the pages that pass a test, ascending.
func (f *fixture) idsWhere(keep func(wiki.Title) bool) (ids []uint32) {
	for title, id := range f.ids {
		if keep(title) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

func (f *fixture) allIDs() []uint32 { return slices.Sorted(maps.Values(f.ids)) }

func (f *fixture) membersOf(category string) []uint32 {
	return f.idsWhere(func(title wiki.Title) bool { return slices.Contains(f.categories[title], category) })
}

func (f *fixture) page(title wiki.Title) wiki.Page { return wiki.Page{ID: f.ids[title], Title: title} }

func (f *fixture) arcs() (arcs []arc.Arc) {
	for title, categories := range f.categories {
		for _, category := range categories {
			if parent, hasPage := f.ids[wiki.Category(category)]; hasPage {
				arcs = append(arcs, arc.Arc{Parent: parent, Child: f.ids[title]})
			}
		}
	}
	return arc.Normalize(arcs)
}

// inSlices calls read with the id after the last that it has covered, until that is the greatest.
func (f *fixture) inSlices(read func(first uint32) (last uint32)) {
	for done := uint32(0); done < arc.MaxID; {
		last := read(done + 1)
		require.Greater(f.t, last, done, "a slice must make progress")
		done = last
	}
}

// links returns every membership, in its order.
func (f *fixture) links() (links []wiki.Membership) {
	for title, categories := range f.categories {
		for _, category := range categories {
			links = append(links, wiki.Membership{Member: f.ids[title], Category: f.page(wiki.Category(category))})
		}
	}
	slices.SortFunc(links, wiki.CompareMemberships)
	return links
}

// checkPages requires all pages, by ascending id.
func (f *fixture) checkPages(pages []wiki.PageInfo) {
	var ids []uint32
	for _, page := range pages {
		ids = append(ids, page.ID)
		assert.Equal(f.t, f.page(page.Title), page.Page)
	}
	assert.Equal(f.t, f.allIDs(), ids)
}

func (f *fixture) checkScan(scanner source.Scanner, limit int) (pages []wiki.PageInfo) {
	f.inSlices(func(first uint32) uint32 {
		scan, err := scanner.Scan(f.t.Context(), first, limit)
		require.NoError(f.t, err)
		require.Equal(f.t, first, scan.Range.First)
		for _, page := range scan.Pages {
			assert.True(f.t, scan.Range.Contains(page.ID))
		}
		pages = append(pages, scan.Pages...)
		return scan.Range.Last
	})
	f.checkPages(pages)
	return pages
}

func (f *fixture) testSnapshot() {
	for _, limit := range sliceSizes {
		f.checkScan(f.Snapshot, limit)
		var categories wiki.Dictionary
		read, err := f.Snapshot.Links(f.t.Context(), &categories)
		require.NoError(f.t, err)
		var all wiki.Parents
		f.inSlices(func(first uint32) uint32 {
			links, last, err := read(f.t.Context(), first, limit)
			require.NoError(f.t, err)
			member := first
			for _, link := range links {
				require.True(f.t, member <= link.Member && link.Member <= last, "links come by ascending member")
				member = link.Member
				category := f.page(wiki.Category(string(categories.Titles.At(link.Category))))
				all.Links = append(all.Links, wiki.Membership{Member: member, Category: category})
			}
			return last
		})
		all.Normalize()
		assert.Equal(f.t, f.links(), all.Links)
	}
}

func (f *fixture) testReader() {
	ctx := f.t.Context()
	deleted := f.page(wiki.Category("Life"))
	f.delete(deleted.Title)
	f.save(cat, "Apfel")

	pages, err := f.Reader.Pages(ctx, []uint32{deleted.ID, f.ids[box]}, []wiki.Title{deleted.Title, cat})
	require.NoError(f.t, err)
	assert.ElementsMatch(f.t, []wiki.Page{f.page(box), f.page(cat)}, pages)

	parents, err := f.Reader.Parents(ctx, slices.Sorted(slices.Values(append(f.allIDs(), deleted.ID))))
	require.NoError(f.t, err)
	assert.Equal(f.t, f.links(), parents.Links)
	f.checkPages(parents.Pages)
	now, err := f.Reader.Now(ctx)
	require.NoError(f.t, err)
	for _, page := range parents.Pages {
		assert.LessOrEqual(f.t, page.Linked, now)
	}

	for _, limit := range sliceSizes {
		assert.Equal(f.t, parents.Pages, f.checkScan(f.Reader, limit), "the scan would take them for changed")
		var all []wiki.Membership
		f.inSlices(func(first uint32) uint32 {
			parents, last, err := f.Reader.ParentsFrom(ctx, first, limit)
			require.NoError(f.t, err)
			all = append(all, parents.Links...)
			return last
		})
		assert.Equal(f.t, f.links(), all)
	}
}

func (f *fixture) testDependents() {
	f.checkDependents(wiki.Members, wiki.Category("Äpfel"), f.membersOf("Äpfel"))
	f.checkDependents(wiki.Members, wiki.Category("Wanted"), f.membersOf("Wanted"))
	f.checkDependents(wiki.Members, wiki.Category("Apfel"), nil)
	if f.IsFrozen {
		return // no template of it is ever edited
	}
	f.checkDependents(wiki.Users, box, f.idsWhere(func(title wiki.Title) bool { return title.Namespace == 0 }))
}

func (f *fixture) checkDependents(relation wiki.Relation, title wiki.Title, want []uint32) {
	for _, limit := range sliceSizes {
		found, err := f.Reader.Dependents(f.t.Context(), relation, []wiki.Title{title}, limit)
		require.NoError(f.t, err)
		if limit <= len(want) {
			assert.Len(f.t, found, limit)
		} else {
			var ids []uint32
			for _, dependent := range found {
				assert.Equal(f.t, title, dependent.On)
				ids = append(ids, dependent.Page)
			}
			assert.Equal(f.t, want, distinct(ids))
		}

		var sliced []uint32
		var slice wiki.DependentSlice
		for !slice.End {
			slice, err = f.Reader.DependentsAfter(f.t.Context(), relation, title, slice.Next, limit)
			require.NoError(f.t, err)
			require.LessOrEqual(f.t, len(slice.Pages), limit)
			sliced = append(sliced, slice.Pages...)
			require.LessOrEqual(f.t, len(sliced), 2*len(want), "the slices must end")
		}
		assert.Equal(f.t, want, distinct(sliced))
	}
}

func distinct(ids []uint32) []uint32 { return slices.Compact(slices.Sorted(slices.Values(ids))) }

// readToEnd returns the widest kind of change for each title. It stores and reloads each cursor, as a restart does.
func (f *fixture) readToEnd(cursor source.Cursor, limit int) (map[wiki.Title]wiki.ChangeKind, source.Cursor) {
	kinds := map[wiki.Title]wiki.ChangeKind{}
	for range 1000 {
		batch, err := f.Feed.Read(f.t.Context(), cursor, limit)
		require.NoError(f.t, err)
		require.Empty(f.t, batch.Lost)
		require.False(f.t, batch.AsOf.IsZero())
		for _, change := range batch.Changes {
			kinds[change.Title] = max(kinds[change.Title], change.Kind)
		}
		stored, err := json.Marshal(batch.Next)
		require.NoError(f.t, err)
		require.NoError(f.t, json.Unmarshal(stored, &cursor))
		if !batch.More {
			return kinds, cursor
		}
	}
	require.FailNow(f.t, "the feed has no end")
	return nil, ""
}

func (f *fixture) testFeed() {
	start, err := f.Feed.Start(f.t.Context(), nil)
	require.NoError(f.t, err)
	changed, start := f.readToEnd(start, 1000)
	if f.IsFrozen {
		assert.Empty(f.t, changed)
		return
	}
	f.save(box)
	f.save(wiki.Category("Wanted"))
	f.delete(wiki.Category("Apfel"))
	for _, limit := range sliceSizes[1:] {
		kinds, end := f.readToEnd(start, limit)
		assert.GreaterOrEqual(f.t, kinds[box], wiki.Edit)
		assert.Equal(f.t, wiki.Rebind, kinds[wiki.Category("Wanted")])
		assert.Equal(f.t, wiki.Rebind, kinds[wiki.Category("Apfel")])
		assert.Len(f.t, kinds, 3)
		kinds, _ = f.readToEnd(end, limit)
		assert.Empty(f.t, kinds)
	}

	longAgo, err := f.Feed.Start(f.t.Context(), &source.Since{Time: wiki.Time(1).Std()})
	require.NoError(f.t, err)
	kinds, _ := f.readToEnd(longAgo, 1000)
	assert.Contains(f.t, kinds, cat)
}

func (f *fixture) testCatalog() {
	if f.Catalog == nil {
		return
	}
	ctx := f.t.Context()
	ids := []uint32{f.ids[box], slices.Max(f.allIDs()) + 1}
	described, err := f.Catalog.Describe(ctx, ids, []wiki.Title{cat, wiki.Category("Wanted")})
	require.NoError(f.t, err)
	var pages []wiki.Page
	for _, page := range described {
		pages = append(pages, page.Page)
	}
	assert.ElementsMatch(f.t, []wiki.Page{f.page(box), f.page(cat)}, pages)

	categories, err := f.Catalog.CategoryIDs(ctx)
	require.NoError(f.t, err)
	assert.Equal(f.t, f.idsWhere(wiki.Title.IsCategory), categories)

	titles, err := f.Catalog.CategoriesFrom(ctx, []string{"Ap"}, 2)
	require.NoError(f.t, err)
	assert.ElementsMatch(f.t, []string{"Apfel", "Life"}, titles)

	members, err := f.Catalog.Members(ctx, []wiki.Title{wiki.Category("Wanted"), wiki.Category("Apfel")}, 100)
	require.NoError(f.t, err)
	assert.Equal(f.t, []wiki.Dependent{{On: wiki.Category("Wanted"), Page: f.ids[cat]}}, slices.Compact(members))

	memberships, err := f.Catalog.Memberships(ctx, []uint32{f.ids[cat]})
	require.NoError(f.t, err)
	assert.ElementsMatch(f.t, []wiki.Membership{
		{Member: f.ids[cat], Category: f.page(wiki.Category("Animals"))},
		{Member: f.ids[cat], Category: f.page(wiki.Category("Wanted"))},
	}, memberships)
}
