package sourcetest

import (
	"slices"
	"testing"
	"time"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

// subjectOf lets the suite edit a wiki in memory.
func subjectOf(m *memory) Subject {
	parts := source.Source{Snapshot: m, Reader: m, Feed: m}
	return Subject{Source: parts, Save: m.save, Delete: m.delete}
}

func (m *memory) save(title wiki.Title, categories, templates []string) uint32 {
	change := wiki.Change{Kind: wiki.Edit, Page: m.idOf(title), Title: title}
	if change.Page == 0 {
		change.Kind = wiki.Rebind
		change.Page = uint32(len(m.changes) + 1)
		m.pages = append(m.pages, page{Page: wiki.Page{ID: change.Page, Title: title}})
	}
	links := map[wiki.Relation][]wiki.Title{}
	for _, text := range categories {
		links[wiki.Members] = append(links[wiki.Members], wiki.Category(text))
	}
	for _, text := range templates {
		links[wiki.Users] = append(links[wiki.Users], wiki.Title{Namespace: templateNamespace, Text: text})
	}
	m.pages[slices.IndexFunc(m.pages, func(p page) bool { return p.Title == title })].links = links
	m.changes = append(m.changes, change)
	return change.Page
}

func (m *memory) delete(title wiki.Title) {
	m.changes = append(m.changes, wiki.Change{Kind: wiki.Rebind, Page: m.idOf(title), Title: title})
	m.pages = m.where(func(p page) bool { return p.Title != title })
}

func TestASourceInMemory(t *testing.T) {
	Run(t, func(*testing.T) Subject { return subjectOf(&memory{}) })
}

// oldSnapshot is a copy of a wiki as it once was.
type oldSnapshot struct{ *memory }

func (oldSnapshot) Date() time.Time { return time.Now().Add(-time.Hour) }

func TestTheChangesSinceAnOldSnapshotAreReplayed(t *testing.T) {
	live := &memory{}
	f := newFixture(t, subjectOf(live))
	f.Snapshot = oldSnapshot{&memory{pages: slices.Clone(live.pages)}}
	f.save(wiki.Title{Text: "Dog"}, "Life")
	f.delete(wiki.Title{Text: "O'Hara_1"})
	f.testSyncAndSearch()
}
