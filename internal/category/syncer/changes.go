package syncer

import (
	"context"
	"maps"
	"slices"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
)

// titleSet holds titles whose dependents need a look, with the time that their links must reach.
type titleSet map[wiki.Title]wiki.Time

func (t titleSet) add(title wiki.Title, awaited wiki.Time) { t[title] = max(t[title], awaited) }

func (t titleSet) sorted() []wiki.Title { return slices.SortedFunc(maps.Keys(t), wiki.CompareTitles) }

// visitChanged works out which pages the changes affect, in a fixed number of queries.
func (s *step) visitChanged(ctx context.Context, changes []wiki.Change) error {
	if len(changes) == 0 {
		return nil
	}
	titleOf, pageAt, err := s.presentPages(ctx, changes)
	if err != nil {
		return err
	}
	templates, categories := titleSet{}, titleSet{}
	var formerParents []uint32
	for _, c := range changes {
		titles := []wiki.Title{c.Title}
		if present, ok := titleOf[c.Page]; ok && c.Kind == wiki.Rebind {
			titles = append(titles, present)
		}
		for _, title := range titles {
			if c.Kind > wiki.Touch {
				templates.add(title, c.Time+1) // links from the same second may be from before the change
			}
			if c.Kind == wiki.Rebind && title.IsCategory() {
				categories.add(title, 0)
				formerParents = append(formerParents, c.Page)
			}
		}
		if c.Kind == wiki.Edit && !s.tracks(c.Title.Namespace) && !c.Title.IsCategory() {
			continue
		}
		awaited := c.Time
		if c.Kind == wiki.Touch {
			awaited = 0 // such a change need not rewrite any links
		}
		s.visitUntilLinked(state.Edited, c.Page, awaited)
		s.visitUntilLinked(state.Edited, pageAt[c.Title], awaited)
	}
	if err := s.visitDependents(ctx, wiki.Users, templates); err != nil {
		return err
	}
	return s.visitMembers(ctx, categories, formerParents, true)
}

func (s *step) tracks(namespace int) bool {
	return s.Namespaces == nil || slices.Contains(s.Namespaces, namespace)
}

// presentPages looks up the ids and titles in changes. The two may by now belong to different pages,
// and both are affected.
func (s *step) presentPages(
	ctx context.Context, changes []wiki.Change,
) (titleOf map[uint32]wiki.Title, pageAt map[wiki.Title]uint32, _ error) {
	var ids []uint32
	titles := titleSet{}
	for _, c := range changes {
		if c.Kind == wiki.Rebind && c.Page != 0 {
			ids = append(ids, c.Page)
		}
		if c.Kind > wiki.Touch || c.Page == 0 {
			titles.add(c.Title, 0)
		}
	}
	pages, err := s.reader.Pages(ctx, ids, titles.sorted())
	if err != nil {
		return nil, nil, err
	}
	titleOf = map[uint32]wiki.Title{}
	pageAt = map[wiki.Title]uint32{}
	for _, page := range pages {
		titleOf[page.ID] = page.Title
		pageAt[page.Title] = page.ID
	}
	return titleOf, pageAt, nil
}

// visitMembers handles categories that came, went or were renamed. That changes the arcs out of
// them with no trace on the members: those that the wiki has under the titles, and those that
// the graph has under the ids.
func (s *step) visitMembers(ctx context.Context, titles titleSet, ids []uint32, logged bool) error {
	if err := s.visitSuccessors(ctx, ids, logged); err != nil {
		return err
	}
	return s.visitDependents(ctx, wiki.Members, titles)
}
