package cache

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// attempts is how often a write is tried that others keep overtaking.
const attempts = 5

// Updater keeps one table, and the wikis that read it. It is safe for concurrent use.
type Updater struct {
	// Table is nil if the wikis' pages are only to be invalidated.
	Table  *Table
	Wikis  []*client.Wiki
	Source entity.Source
	// LanguageLinks allows a connected page's language links to be updated in place.
	LanguageLinks bool
	Log           *slog.Logger

	ready atomic.Bool
}

// Setup creates the table if it is missing, as it may be again after a failure.
func (k *Updater) Setup(ctx context.Context) error {
	if k.Table == nil || k.ready.Load() {
		return nil
	}
	err := k.Table.Setup(ctx, true)
	k.ready.Store(err == nil)
	return err
}

// untilWritten repeats a write for the ids that it says were overtaken.
func (k *Updater) untilWritten(ctx context.Context, ids []string, write func(ids []string) (overtaken []string, _ error)) error {
	err := k.Setup(ctx)
	for attempt := 0; err == nil && len(ids) > 0; attempt++ {
		if attempt == attempts {
			return fmt.Errorf("others keep writing the entry of %s; it will be tried again", ids[0])
		}
		ids, err = write(ids)
	}
	k.noticeMissingTable(err)
	return err
}

// noticeMissingTable has the next Setup create the table, if the error says that it is gone.
func (k *Updater) noticeMissingTable(err error) {
	if sqlwiki.IsMissingTable(err) {
		k.ready.Store(false)
	}
}

// Store brings the table up to the events. It fetches an entity if they do not say what it is.
func (k *Updater) Store(ctx context.Context, events []wire.Event) error {
	if k.Table == nil {
		return nil
	}
	byEntity := map[string][]wire.Event{}
	for _, e := range events {
		byEntity[e.Entity] = append(byEntity[e.Entity], e)
	}
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(byEntity)), wire.MaxFetch) {
		if err := k.untilWritten(ctx, ids, func(ids []string) ([]string, error) { return k.store(ctx, ids, byEntity) }); err != nil {
			return err
		}
	}
	return nil
}

func (k *Updater) store(ctx context.Context, ids []string, events map[string][]wire.Event) (overtaken []string, _ error) {
	before, err := k.Table.get(ctx, ids)
	if err != nil {
		return nil, err
	}
	now, entries := sqlwiki.Timestamp(time.Now()), maps.Clone(before)
	var lacking []string
	for _, id := range ids {
		e, whole := entries[id], true
		for _, event := range events[id] {
			whole = e.follow(event, now) && (whole || event.State != nil && event.State.Data != nil)
		}
		if entries[id] = e; !whole {
			lacking = append(lacking, id)
		}
	}
	var fetched map[string]entity.State
	if lacking != nil {
		if fetched, err = k.Source.Latest(ctx, lacking); err != nil {
			return nil, err
		}
	}
	for _, id := range lacking {
		e := entries[id]
		state, found := fetched[id]
		if found {
			e.adopt(state, now)
		}
		// The source may lag behind the push, and then the entity is fetched once more.
		if last := events[id][len(events[id])-1]; !found || e.Status == entity.Present && e.Revision < last.Revision {
			e.checked = never
		}
		entries[id] = e
	}
	var writes []entry
	for _, id := range ids {
		e, old := entries[id], before[id]
		if e.checked != never && e.differs(old.State) {
			e.checked = now
		}
		if e.differs(old.State) || e.checked != old.checked || e.change != old.change {
			writes = append(writes, e)
		}
	}
	return k.Table.put(ctx, writes)
}

// follow applies an event, and reports whether that was possible without a fetch.
func (e *entry) follow(event wire.Event, now string) bool {
	overtaken := event.ID < e.change
	e.change = max(e.change, event.ID)
	s := event.State
	switch edit := event.Action == change.Add || event.Action == change.Update; {
	case s == nil:
		return edit && event.Revision != 0 && e.Status == entity.Present && e.Revision >= event.Revision
	case overtaken && (s.Revision == 0 || e.Status != entity.Present && e.Status != wanted):
		return true
	case s.Revision != 0 && s.Revision < e.Revision && (e.Status != entity.Deleted || event.Action != change.Restore):
		return true
	case s.Patch != nil && s.Revision == e.Revision && s.Hash == entity.Hash(e.Data):
		return true
	}
	whole, err := s.Whole(event.Entity, e.State)
	if err == nil {
		e.adopt(whole, now)
	}
	return err == nil
}

// adopt takes a whole state unless it is older. Only a deleted page can come back with an earlier revision.
func (e *entry) adopt(s entity.State, now string) {
	if s.Revision == 0 {
		s.Revision = e.Revision
	}
	if (s.Revision >= e.Revision || e.Status == entity.Deleted) && e.differs(s) {
		e.State, e.changed = s, now
	}
}

func (e *entry) differs(s entity.State) bool {
	return e.Status != s.Status || e.Revision != s.Revision || e.Target != s.Target || e.Hash != s.Hash || !bytes.Equal(e.Data, s.Data)
}

// Take stores the events' entities, and invalidates the pages that use them.
func (k *Updater) Take(ctx context.Context, events []wire.Event) error {
	if err := k.Store(ctx, events); err != nil {
		return err
	}
	changes := make([]*change.Change, len(events))
	for i, e := range events {
		changes[i] = e.Change()
	}
	for _, w := range k.Wikis {
		if err := k.invalidate(ctx, w, changes); err != nil {
			return err
		}
	}
	return nil
}

func (k *Updater) invalidate(ctx context.Context, w *client.Wiki, changes []*change.Change) error {
	for progress := (client.Progress{}); len(changes) > 0; changes = changes[progress.Done:] {
		var hits []client.Hit
		var err error
		if hits, progress, err = w.Affected(ctx, changes, progress.AfterPage); err != nil {
			return err
		}
		for i := 0; k.LanguageLinks && i < len(hits); i++ {
			if err := k.relink(ctx, w, hits[i]); err != nil {
				return err
			}
		}
		if err := w.Write(ctx, hits); err != nil {
			return err
		}
	}
	return nil
}
