package search

import (
	"slices"

	"github.com/wikisync/wikisync/internal/category/index"
)

// isTalk reports whether a namespace is that of the talk pages of the one before it.
func isTalk(namespace int) bool { return namespace > 0 && namespace%2 == 1 }

func talkNamespaceOf(namespace int) int { return namespace | 1 }

// keepSubjects keeps the pages whose talk page meets the conditions. A page without one is under no category there.
func (c *conditions) keepSubjects(view *index.View, slots []uint32) []uint32 {
	if c.isEmpty() {
		return slots
	}
	talkPage := make([]uint32, 1)
	return slices.DeleteFunc(slots, func(slot uint32) bool {
		namespace := view.Namespace(slot)
		talk, found := view.Find(talkNamespaceOf(namespace), view.Title(slot))
		if !found || isTalk(namespace) {
			return len(c.required) > 0
		}
		talkPage[0] = talk
		return len(c.keep(view, talkPage)) == 0
	})
}

// subjectsOf returns the pages that the talk pages among the slots are about, ascending.
func subjectsOf(view *index.View, slots []uint32) (subjects []uint32) {
	for _, slot := range slots {
		namespace := view.Namespace(slot)
		if !isTalk(namespace) {
			continue
		}
		if subject, found := view.Find(namespace-1, view.Title(slot)); found {
			subjects = append(subjects, subject)
		}
	}
	return distinctSlots(view, subjects)
}
