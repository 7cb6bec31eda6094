package catsync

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

// follow works out which pages the changes affect, in a fixed number of queries.
func (s *step) follow(ctx context.Context, changes []wiki.Change) error {
	if len(changes) == 0 {
		return nil
	}
	// A row's id and title may by now belong to different pages, and both are affected.
	var rebound []uint32
	named := titleSet{}
	for _, c := range changes {
		if c.Kind == wiki.Rebind && c.Page != 0 {
			rebound = append(rebound, c.Page)
		}
		if c.Kind > wiki.Touch || c.Page == 0 {
			named.add(c.Title, 0)
		}
	}
	pages, err := s.source.Pages(ctx, rebound, named.sorted())
	if err != nil {
		return err
	}
	titleOf, pageAt := map[uint32]wiki.Title{}, map[wiki.Title]uint32{}
	for _, page := range pages {
		titleOf[page.ID], pageAt[page.Title] = page.Title, page.ID
	}

	templates, categories := titleSet{}, titleSet{}
	var formerParents []uint32
	for _, c := range changes {
		titles := []wiki.Title{c.Title}
		if present, ok := titleOf[c.Page]; ok && c.Kind == wiki.Rebind {
			titles = append(titles, present)
		}
		awaited := c.Time
		if c.Kind == wiki.Touch {
			awaited = 0 // such a change need not rewrite any links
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
		if c.Kind != wiki.Edit || s.Namespaces == nil || slices.Contains(s.Namespaces, c.Title.Namespace) {
			s.await(state.Edited, c.Page, awaited)
			s.await(state.Edited, pageAt[c.Title], awaited)
		}
	}
	if err := s.visitDependents(ctx, wiki.Users, templates); err != nil {
		return err
	}
	return s.visitMembers(ctx, categories, formerParents)
}

// visitMembers handles categories that came, went or were renamed. That changes the arcs out of
// them with no trace on the members: those that the wiki has under the titles, and those that
// the graph has under the ids.
func (s *step) visitMembers(ctx context.Context, titles titleSet, ids []uint32) error {
	slices.Sort(ids)
	ids = slices.DeleteFunc(slices.Compact(ids), func(id uint32) bool { return id == 0 })
	for _, id := range ids {
		s.visit(id).mayLoop = true
	}
	arcs, err := s.Graph.Successors(ctx, ids)
	if err != nil {
		return err
	}
	for i, a := range arcs {
		if i < s.Sizes.Dependents {
			s.await(state.Dependent, a.Child, 0)
		} else {
			s.postpone(a.Child)
		}
	}
	return s.visitDependents(ctx, wiki.Members, titles)
}

// visitDependents visits the dependents of the titles. Where they are too many for one step,
// it leaves fan-outs instead.
func (s *step) visitDependents(ctx context.Context, relation wiki.Relation, titles titleSet) error {
	for len(titles) > 0 {
		found, err := s.source.Dependents(ctx, relation, titles.sorted(), s.Sizes.Dependents)
		if err != nil {
			return err
		}
		if len(found) < s.Sizes.Dependents {
			for _, dependent := range found {
				s.await(state.Dependent, dependent.Page, titles[dependent.On])
			}
			return nil
		}
		for _, title := range crowdedTitles(found, titles) {
			s.txn.PutFanout(state.Fanout{Relation: relation, Title: title, Awaited: titles[title]})
			delete(titles, title)
		}
	}
	return nil
}

// crowdedTitles picks the titles to take out of a query that found too much: at least one.
func crowdedTitles(found []wiki.Dependent, asked titleSet) []wiki.Title {
	met := titleSet{}
	for _, dependent := range found {
		if _, ok := asked[dependent.On]; ok {
			met.add(dependent.On, 0)
		}
	}
	if len(met) == 0 {
		return asked.sorted()
	}
	return met.sorted()
}

// advanceFanout visits the next slice of one fan-out. They take turns, so a huge one holds up no other.
func (s *step) advanceFanout(ctx context.Context) error {
	if s.p.Fanouts == 0 {
		return nil
	}
	all := s.txn.Fanouts()
	if len(all) == 0 {
		return s.txn.Err()
	}
	s.fanoutTurn++
	f := all[s.fanoutTurn%len(all)]
	pages, err := s.source.DependentsAfter(ctx, f.Relation, f.Title, f.Done, s.Sizes.Dependents)
	if err != nil || len(pages) == 0 {
		s.txn.DeleteFanout(f)
		return err
	}
	for _, page := range pages {
		s.await(state.Dependent, page, f.Awaited)
	}
	f.Done = pages[len(pages)-1]
	s.txn.PutFanout(f)
	return nil
}
