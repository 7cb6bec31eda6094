package cache

import (
	"context"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// Counts say what a refetch has done.
type Counts struct {
	Fetched int
	Changed int
	// Unreadable are the entities that the source did not give.
	Unreadable []string
}

// Add adds the counts of another refetch.
func (c *Counts) Add(other Counts) {
	c.Fetched += other.Fetched
	c.Changed += other.Changed
	c.Unreadable = append(c.Unreadable, other.Unreadable...)
}

// Refetch is [Updater.Refetch] for every table.
func (f *Farm) Refetch(ctx context.Context, ids []string, since time.Time) (Counts, error) {
	var total Counts
	for _, updater := range f.Updaters {
		counts, err := updater.Refetch(ctx, ids, since)
		total.Add(counts)
		if err != nil {
			return total, err
		}
	}
	return total, nil
}

// Refetch fetches entities, and invalidates the pages of those that have changed. Unless since is
// zero, that includes the entries that anyone has changed since then. Without a table, it includes all.
func (u *Updater) Refetch(ctx context.Context, ids []string, since time.Time) (Counts, error) {
	var counts Counts
	write := func(ids []string) ([]string, error) { return u.refetch(ctx, ids, since, &counts) }
	for chunk := range slices.Chunk(ids, wire.MaxFetch) {
		var err error
		if u.Table == nil {
			err = u.invalidateUncached(ctx, chunk, &counts)
		} else {
			err = u.writeAll(ctx, chunk, write)
		}
		if err != nil {
			return counts, err
		}
	}
	return counts, nil
}

// invalidateUncached takes every entity for changed, since there is no copy to compare it with.
func (u *Updater) invalidateUncached(ctx context.Context, ids []string, counts *Counts) error {
	entries := make([]entry, len(ids))
	for i, id := range ids {
		entries[i].id = id
	}
	if err := u.invalidateAllUses(ctx, entries, nil); err != nil {
		return err
	}
	counts.Changed += len(ids)
	return nil
}

func (u *Updater) refetch(
	ctx context.Context, ids []string, since time.Time, counts *Counts,
) (conflicts []string, _ error) {
	before, err := u.Table.get(ctx, ids)
	if err != nil {
		return nil, err
	}
	fetched, err := u.Source.Latest(ctx, ids)
	if err != nil {
		return nil, err
	}
	now := sqlwiki.Timestamp(time.Now())
	var writes, checked []entry
	for _, id := range ids {
		state, found := fetched[id]
		if !found {
			counts.Unreadable = append(counts.Unreadable, id)
			continue
		}
		e := before[id]
		e.adopt(state, now)
		if e.differs(before[id].State) {
			// Until its pages are invalidated it stays due, so that a crash in between loses nothing.
			e.checkedAt = never
			e.changeID = 0
			writes = append(writes, e)
			e.serial++ // as the write will leave it
		}
		checked = append(checked, e)
	}
	conflicts, err = u.Table.put(ctx, writes)
	if err != nil {
		return nil, err
	}
	checked = slices.DeleteFunc(checked, func(e entry) bool { return slices.Contains(conflicts, e.id) })
	if err := u.invalidateAllUses(ctx, withStalePages(checked, since), before); err != nil {
		return nil, err
	}
	counts.Fetched += len(checked)
	counts.Changed += len(writes) - len(conflicts)
	return conflicts, u.Table.markChecked(ctx, checked, now)
}

// withStalePages returns the entries whose pages may have been rendered from an earlier state.
func withStalePages(entries []entry, since time.Time) []entry {
	var stale []entry
	for _, e := range entries {
		changedSince := !since.IsZero() && e.changedAt >= sqlwiki.Timestamp(since)
		if e.checkedAt == never || changedSince {
			stale = append(stale, e)
		}
	}
	return stale
}

// invalidateAllUses invalidates every page that uses the entities or was or is linked to them.
// No edit is known to go with that, so nothing is added to the recent changes or to histories.
func (u *Updater) invalidateAllUses(ctx context.Context, entries []entry, before map[string]entry) error {
	for _, wiki := range u.Wikis {
		changes := make([]*change.Change, len(entries))
		for i, e := range entries {
			changes[i] = changeOfEverything(before[e.id], e, wiki.Settings.SiteID)
		}
		quiet := &client.Wiki{Settings: wiki.Settings, DB: wiki.DB}
		quiet.Settings.RecentChanges = "none"
		quiet.Settings.NullRevisions = false
		invalidate := func(hits []client.Hit) error { return quiet.Write(ctx, hits) }
		if err := forAffected(ctx, wiki, changes, invalidate); err != nil {
			return err
		}
	}
	return nil
}

// changeOfEverything makes up a change that touches all of an entity, and its link to the site.
func changeOfEverything(before, after entry, site string) *change.Change {
	link := change.SiteLink{Old: before.SiteLink(site), New: after.SiteLink(site)}
	return &change.Change{
		Entity: after.id,
		Action: change.Update,
		Diff:   change.Diff{Everything: true, SiteLinks: map[string]change.SiteLink{site: link}},
	}
}

// KnownAfter returns the next ids that any table has or any wiki uses, and where to go on from.
// That is "" at the end.
func (f *Farm) KnownAfter(ctx context.Context, after string) (ids []string, next string, _ error) {
	for _, updater := range f.Updaters {
		known, err := updater.knownAfter(ctx, after)
		if err != nil {
			return nil, "", err
		}
		ids = append(ids, known...)
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	if len(ids) >= wire.MaxFetch {
		ids = ids[:wire.MaxFetch]
		next = ids[len(ids)-1]
	}
	ids = slices.DeleteFunc(ids, func(id string) bool { return !entity.ValidID(id) })
	return ids, next, nil
}

// knownAfter returns the next ids of the table and the next of each wiki, unsorted.
func (u *Updater) knownAfter(ctx context.Context, after string) ([]string, error) {
	if err := u.Setup(ctx); err != nil {
		return nil, err
	}
	var ids []string
	if u.Table != nil {
		cached, err := distinctAfter(ctx, u.Table.DB, EntitiesTable, "we_entity", after, wire.MaxFetch)
		if err != nil {
			return nil, err
		}
		ids = cached
	}
	for _, wiki := range u.Wikis {
		used, err := distinctAfter(ctx, wiki.DB, client.UsageTable, "eu_entity_id", after, wire.MaxFetch)
		if err != nil {
			return nil, err
		}
		ids = append(ids, used...)
	}
	return ids, nil
}
