package syncer

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state"
)

// visitListedMembers visits the pages that only the wiki, or only the graph, has in the listed categories.
func (s *step) visitListedMembers(ctx context.Context, lists []source.MemberList) error {
	for _, list := range lists {
		parent := []uint32{list.Category.ID}
		children, err := s.Graph.Successors(ctx, parent, s.Sizes.Dependents)
		if err != nil {
			return err
		}
		differing := slices.Concat(without(list.Members, children[0]), without(children[0], list.Members))
		if len(differing) > s.Sizes.Dependents {
			if err := s.visitMembers(ctx, titleSet{list.Category.Title: 0}, parent, false); err != nil {
				return err
			}
			continue
		}
		for _, page := range differing {
			s.visitUntilLinked(state.Dependent, page, 0)
		}
		if !s.ownServer {
			s.visit(list.Category.ID).mayLoop = true // the original never lists a loop
		}
	}
	return nil
}

// without returns the ids that are not among the ascending others.
func without(ids, others []uint32) []uint32 {
	return slices.DeleteFunc(slices.Clone(ids), func(id uint32) bool {
		_, found := slices.BinarySearch(others, id)
		return found
	})
}
