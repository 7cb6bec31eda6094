package cache

import (
	"bytes"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

const (
	// statusWanted is that of a row that has only an id.
	statusWanted = "wanted"
	// never, as the time of the last check, has the entity fetched and its pages invalidated.
	never = "00000000000000"
	// doubted, as that time, has the entity fetched, and its pages invalidated only if it differs.
	doubted = "00000000000001"
)

// entry is a row of the entities' table. With nothing but an id, it is one that does not exist.
type entry struct {
	id string
	entity.State
	// changedAt and checkedAt are MediaWiki timestamps.
	changedAt string
	checkedAt string
	// changeID is that of the latest change that the entry reflects. It orders deletions, which have no revision.
	changeID uint64
	// serial counts the writes.
	serial uint64
}

// applyAll applies an entity's events in order. It reports whether the entry is then known to be
// right; if not, the entity must be fetched.
func (e *entry) applyAll(events []wire.Event, now string) bool {
	known := true
	for _, event := range events {
		applied := e.apply(event, now)
		hasWholeEntity := event.State != nil && event.State.Data != nil
		if !applied {
			known = false
		} else if hasWholeEntity {
			known = true
		}
	}
	return known
}

// apply applies an event, and reports whether that was possible without a fetch.
func (e *entry) apply(event wire.Event, now string) bool {
	isLate := event.ID < e.changeID
	e.changeID = max(e.changeID, event.ID)
	if event.State == nil {
		isEdit := event.Action == change.Add || event.Action == change.Update
		return isEdit && event.Revision != 0 && e.Status == entity.Present && e.Revision >= event.Revision
	}
	if e.supersedes(event, isLate) {
		return true
	}
	whole, err := event.State.Whole(event.Entity, e.State)
	if err != nil {
		return false
	}
	e.adopt(whole, now)
	return true
}

// supersedes reports whether the entry has the event's state already, or a later one.
// IsLate says that it has had a change with a higher id.
func (e *entry) supersedes(event wire.Event, isLate bool) bool {
	state := event.State
	// Where one side is a deletion or a redirect, only the changes' ids tell the order.
	isGone := e.Status != entity.Present && e.Status != statusWanted
	if isLate && (state.Revision == 0 || isGone) {
		return true
	}
	isRestored := e.Status == entity.Deleted && event.Action == change.Restore
	if state.Revision != 0 && state.Revision < e.Revision && !isRestored {
		return true
	}
	return state.Patch != nil && state.Revision == e.Revision && state.Hash == entity.Hash(e.Data)
}

// adopt takes a whole state unless it is older. Only a deleted page can come back with an earlier revision.
func (e *entry) adopt(state entity.State, now string) {
	if state.Revision == 0 {
		state.Revision = e.Revision
	}
	if state.Revision < e.Revision && e.Status != entity.Deleted {
		return
	}
	if e.differs(state) {
		e.State = state
		e.changedAt = now
	}
}

func (e *entry) differs(state entity.State) bool {
	return e.Status != state.Status ||
		e.Revision != state.Revision ||
		e.Target != state.Target ||
		e.Hash != state.Hash ||
		!bytes.Equal(e.Data, state.Data)
}

// noteChange sets the time of the check after a push has changed the entry. If a fetch was due, the
// pages may lack more than that push has changed, so it stays due.
func (e *entry) noteChange(now string) {
	if e.checkedAt == never || e.checkedAt == doubted {
		e.checkedAt = never
		return
	}
	e.checkedAt = now
}

func idsOf(entries []entry) []string {
	ids := make([]string, len(entries))
	for i, e := range entries {
		ids[i] = e.id
	}
	return ids
}
