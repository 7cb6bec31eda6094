package syncer

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki"
)

// maxDependentRounds is how often a step asks again for the dependents of the titles that seem to have few.
const maxDependentRounds = 4

// visitDependents visits the dependents of the titles. Where they are too many for one step,
// it leaves fan-outs instead.
func (s *step) visitDependents(ctx context.Context, relation wiki.Relation, titles titleSet) error {
	for round := 1; len(titles) > 0; round++ {
		found, err := s.reader.Dependents(ctx, relation, titles.sorted(), s.Sizes.Dependents)
		if err != nil {
			return err
		}
		if len(found) < s.Sizes.Dependents {
			for _, dependent := range found {
				s.visitUntilLinked(state.Dependent, dependent.Page, titles[dependent.On])
			}
			return nil
		}
		muchUsed := muchUsedTitles(found, titles)
		if round == maxDependentRounds {
			muchUsed = titles.sorted()
		}
		for _, title := range muchUsed {
			s.txn.PutFanout(state.Fanout{Relation: relation, Title: title, Awaited: titles[title]})
			delete(titles, title)
		}
	}
	return nil
}

// muchUsedTitles picks the titles to take out of a query that found too much: at least one.
func muchUsedTitles(found []wiki.Dependent, asked titleSet) []wiki.Title {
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

// visitSuccessors visits the children that the graph has under pages which were categories, or have become
// other ones. Those with too many for one step get fan-outs. Logged says that the wiki's logs name the change.
func (s *step) visitSuccessors(ctx context.Context, parents []uint32, logged bool) error {
	slices.Sort(parents)
	parents = slices.DeleteFunc(slices.Compact(parents), func(id uint32) bool { return id == 0 })
	lists, err := s.Graph.Successors(ctx, parents, s.Sizes.Dependents)
	if err != nil {
		return err
	}
	room := s.Sizes.Dependents
	for i, parent := range parents {
		s.visit(parent).mayLoop = true
		if logged {
			s.loggedParents[parent] = true
		}
		if i < len(lists) && len(lists[i]) <= room {
			room -= len(lists[i])
			for _, child := range lists[i] {
				s.visitUntilLinked(state.Dependent, child, 0)
			}
			continue
		}
		f := state.Fanout{Relation: wiki.Successors, Parent: parent}
		pending, _ := s.txn.Fanout(f)
		f.Logged = logged || pending.Logged
		s.txn.PutFanout(f)
		delete(s.successors, parent)
		if i < len(lists) {
			s.keepSuccessors(parent, lists[i])
		}
	}
	return nil
}

func (s *step) keepSuccessors(parent uint32, children []uint32) {
	if s.successors == nil {
		s.successors = map[uint32][]uint32{}
	}
	s.successors[parent] = children
}

// advanceFanout visits the next slice of one fan-out. They take turns, so a huge one holds up no other.
func (s *step) advanceFanout(ctx context.Context) error {
	all := s.loadFanouts()
	if len(all) == 0 {
		return s.txn.Err()
	}
	s.fanoutRound++
	f := all[s.fanoutRound%len(all)]
	slice, err := s.nextDependents(ctx, f)
	if err != nil {
		return err
	}
	for _, page := range slice.Pages {
		s.visitUntilLinked(state.Dependent, page, f.Awaited)
	}
	f.Done = slice.Next
	if slice.End {
		s.txn.DeleteFanout(f)
		delete(s.successors, f.Parent)
	} else {
		s.txn.PutFanout(f)
	}
	return nil
}

func (s *step) nextDependents(ctx context.Context, f state.Fanout) (wiki.DependentSlice, error) {
	if f.Relation == wiki.Successors {
		return s.successorsAfter(ctx, f.Parent, f.Done.Page)
	}
	return s.reader.DependentsAfter(ctx, f.Relation, f.Title, f.Done, s.Sizes.Dependents)
}

// successorsAfter lists a parent's children only once, since the protocol cannot ask for a part of them.
// Children that the graph gains later come from looks at the wiki as it is after the change.
func (s *step) successorsAfter(ctx context.Context, parent, after uint32) (wiki.DependentSlice, error) {
	if _, listed := s.successors[parent]; !listed {
		lists, err := s.Graph.Successors(ctx, []uint32{parent}, s.Sizes.Dependents)
		if err != nil {
			return wiki.DependentSlice{}, err
		}
		s.keepSuccessors(parent, lists[0])
	}
	children := s.successors[parent]
	start, found := slices.BinarySearch(children, after)
	if found {
		start++
	}
	end := min(start+s.Sizes.Dependents, len(children))
	slice := wiki.DependentSlice{Pages: children[start:end], End: end == len(children)}
	if !slice.End {
		slice.Next.Page = children[end-1]
	}
	return slice, nil
}

// loadFanouts returns those that are pending, and notes the parents among them whose change was logged.
func (s *step) loadFanouts() []state.Fanout {
	if s.progress.Fanouts == 0 {
		return nil
	}
	all := s.txn.Fanouts()
	for _, f := range all {
		if f.Logged {
			s.loggedParents[f.Parent] = true
		}
	}
	return all
}
