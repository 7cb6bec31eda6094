package cache

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// maxAttempts is how often a write is tried that keeps conflicting with those of others.
const maxAttempts = 5

// Updater keeps one table up to date, and the pages of the wikis that read it. It is safe for concurrent use.
type Updater struct {
	// Table is nil if the wikis' pages are only to be invalidated.
	Table  *Table
	Wikis  []*client.Wiki
	Source entity.Source
	// LanguageLinks allows a connected page's language links to be updated in place.
	LanguageLinks bool
	Log           *slog.Logger

	// setupMu keeps a migration from being done several times at once.
	setupMu    sync.Mutex
	tableReady atomic.Bool
}

// Setup creates the table if it is missing, as it may be again after a failure.
func (u *Updater) Setup(ctx context.Context) error {
	if u.Table == nil || u.tableReady.Load() {
		return nil
	}
	u.setupMu.Lock()
	defer u.setupMu.Unlock()
	err := u.Table.Setup(ctx, true)
	u.tableReady.Store(err == nil)
	return err
}

// noticeMissingTable has the next Setup create the table, if the error says that it is gone.
func (u *Updater) noticeMissingTable(err error) {
	if sqlwiki.IsMissingTable(err) {
		u.tableReady.Store(false)
	}
}

// writeFunc reads, changes and writes entries. It returns the ids of those that someone else wrote in between.
type writeFunc func(ids []string) (conflicts []string, _ error)

// writeAll repeats a write for the ids that had a conflict.
func (u *Updater) writeAll(ctx context.Context, ids []string, write writeFunc) error {
	if err := u.Setup(ctx); err != nil {
		return err
	}
	for range maxAttempts {
		conflicts, err := write(ids)
		if err != nil {
			u.noticeMissingTable(err)
			return err
		}
		if len(conflicts) == 0 {
			return nil
		}
		ids = conflicts
	}
	return fmt.Errorf("others keep writing the entry of %s; it will be tried again", ids[0])
}

// Store brings the table up to the events. It fetches an entity if they do not say what it is.
func (u *Updater) Store(ctx context.Context, events []wire.Event) error {
	if u.Table == nil {
		return nil
	}
	byEntity := map[string][]wire.Event{}
	for _, event := range events {
		byEntity[event.Entity] = append(byEntity[event.Entity], event)
	}
	write := func(ids []string) ([]string, error) { return u.store(ctx, ids, byEntity) }
	ids := slices.Sorted(maps.Keys(byEntity))
	for chunk := range slices.Chunk(ids, wire.MaxFetch) {
		if err := u.writeAll(ctx, chunk, write); err != nil {
			return err
		}
	}
	return nil
}

func (u *Updater) store(
	ctx context.Context, ids []string, events map[string][]wire.Event,
) (conflicts []string, _ error) {
	before, err := u.Table.get(ctx, ids)
	if err != nil {
		return nil, err
	}
	now := sqlwiki.Timestamp(time.Now())
	after := maps.Clone(before)
	unknown := applyEvents(after, ids, events, now)
	if err := u.fetchInto(ctx, after, unknown, events, now); err != nil {
		return nil, err
	}
	var writes []entry
	for _, id := range ids {
		e := after[id]
		old := before[id]
		changed := e.differs(old.State)
		if changed {
			e.noteChange(now)
		}
		if changed || e.checkedAt != old.checkedAt || e.changeID != old.changeID {
			writes = append(writes, e)
		}
	}
	return u.Table.put(ctx, writes)
}

// applyEvents changes the entries of the ids, and returns the ids of those that must be fetched.
// Checking the JSON is most of a receiver's work, so two halves are done side by side.
func applyEvents(entries map[string]entry, ids []string, events map[string][]wire.Event, now string) []string {
	applied := make([]entry, len(ids))
	known := make([]bool, len(ids))
	applyRange := func(first, end int) func() error {
		return func() error {
			for i := first; i < end; i++ {
				applied[i] = entries[ids[i]]
				known[i] = applied[i].applyAll(events[ids[i]], now)
			}
			return nil
		}
	}
	half := len(ids) / 2
	_ = parallel.Both(applyRange(0, half), applyRange(half, len(ids))) // neither fails
	var unknown []string
	for i, id := range ids {
		entries[id] = applied[i]
		if !known[i] {
			unknown = append(unknown, id)
		}
	}
	return unknown
}

// fetchInto fills the entries of the ids from the source. The source may lag behind the events or
// lack an entity, and then that entry is marked to be fetched once more.
func (u *Updater) fetchInto(
	ctx context.Context, entries map[string]entry, ids []string, events map[string][]wire.Event, now string,
) error {
	if len(ids) == 0 {
		return nil
	}
	fetched, err := u.Source.Latest(ctx, ids)
	if err != nil {
		return err
	}
	for _, id := range ids {
		e := entries[id]
		state, found := fetched[id]
		if found {
			e.adopt(state, now)
		}
		lastEvent := events[id][len(events[id])-1]
		lags := e.Status == entity.Present && e.Revision < lastEvent.Revision
		if !found || lags {
			e.checkedAt = never
		}
		entries[id] = e
	}
	return nil
}

// Apply stores the events' entities, and invalidates the pages that use them.
func (u *Updater) Apply(ctx context.Context, events []wire.Event) error {
	if err := u.Store(ctx, events); err != nil {
		return err
	}
	changes := make([]*change.Change, len(events))
	for i, event := range events {
		changes[i] = event.Change()
	}
	for _, wiki := range u.Wikis {
		invalidate := func(hits []client.Hit) error { return u.invalidate(ctx, wiki, hits) }
		if err := forAffected(ctx, wiki, changes, invalidate); err != nil {
			return err
		}
	}
	return nil
}

func (u *Updater) invalidate(ctx context.Context, wiki *client.Wiki, hits []client.Hit) error {
	if u.LanguageLinks {
		for _, hit := range hits {
			if err := u.updateLanguageLinks(ctx, wiki, hit); err != nil {
				return err
			}
		}
	}
	return wiki.Write(ctx, hits)
}

// forAffected hands the pages that the changes affect to handle, a batch at a time.
func forAffected(
	ctx context.Context, wiki *client.Wiki, changes []*change.Change, handle func([]client.Hit) error,
) error {
	var afterPage uint32
	for len(changes) > 0 {
		hits, progress, err := wiki.Affected(ctx, changes, afterPage)
		if err != nil {
			return err
		}
		if err := handle(hits); err != nil {
			return err
		}
		changes = changes[progress.Done:]
		afterPage = progress.AfterPage
	}
	return nil
}
