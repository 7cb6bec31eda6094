package cache

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// Counts is what a refetch has done.
type Counts struct {
	Fetched, Changed int
	Unreadable       []string
}

// Add adds another counts.
func (t *Counts) Add(other Counts) {
	t.Fetched, t.Changed, t.Unreadable = t.Fetched+other.Fetched, t.Changed+other.Changed, append(t.Unreadable, other.Unreadable...)
}

// Refetch fetches entities, and invalidates the pages of those that have changed. Unless since is
// zero, that includes the entries that anyone has changed since then. Without a table, it includes all.
func (k *Updater) Refetch(ctx context.Context, ids []string, since time.Time) (counts Counts, _ error) {
	for ids := range slices.Chunk(ids, wire.MaxFetch) {
		if k.Table == nil {
			unknown := make([]entry, len(ids))
			for i, id := range ids {
				unknown[i].id = id
			}
			if err := k.invalidateWhole(ctx, unknown, nil); err != nil {
				return counts, err
			}
			counts.Changed += len(ids)
		} else if err := k.untilWritten(ctx, ids, func(ids []string) ([]string, error) { return k.refetch(ctx, ids, since, &counts) }); err != nil {
			return counts, err
		}
	}
	return counts, nil
}

func (k *Updater) refetch(ctx context.Context, ids []string, since time.Time, counts *Counts) (overtaken []string, _ error) {
	before, err := k.Table.get(ctx, ids)
	if err != nil {
		return nil, err
	}
	fetched, err := k.Source.Latest(ctx, ids)
	if err != nil {
		return nil, err
	}
	now := sqlwiki.Timestamp(time.Now())
	var writes, checked, untold []entry
	for _, id := range ids {
		e := before[id]
		state, found := fetched[id]
		if !found {
			counts.Unreadable = append(counts.Unreadable, id)
			continue
		}
		if e.adopt(state, now); e.differs(before[id].State) {
			// Until its pages are invalidated it stays due, so that a crash in between loses nothing.
			e.checked, e.change = never, 0
			writes = append(writes, e)
			e.serial++
		}
		checked = append(checked, e)
	}
	if overtaken, err = k.Table.put(ctx, writes); err != nil {
		return nil, err
	}
	checked = slices.DeleteFunc(checked, func(e entry) bool { return slices.Contains(overtaken, e.id) })
	for _, e := range checked {
		if e.checked == never || !since.IsZero() && e.changed >= sqlwiki.Timestamp(since) {
			untold = append(untold, e)
		}
	}
	if err := k.invalidateWhole(ctx, untold, before); err != nil {
		return nil, err
	}
	counts.Add(Counts{Fetched: len(checked), Changed: len(writes) - len(overtaken)})
	return overtaken, k.Table.confirm(ctx, checked, now)
}

// invalidateWhole invalidates every page that uses the entities or was or is linked to them.
// No edit is known to go with that, so nothing is added to the recent changes or to histories.
func (k *Updater) invalidateWhole(ctx context.Context, entries []entry, before map[string]entry) error {
	for _, w := range k.Wikis {
		quiet := &client.Wiki{Settings: w.Settings, DB: w.DB}
		quiet.Settings.RecentChanges, quiet.Settings.NullRevisions = "none", false
		site, changes := w.Settings.SiteID, make([]*change.Change, len(entries))
		for i, e := range entries {
			link := change.SiteLink{Old: before[e.id].SiteLink(site), New: e.SiteLink(site)}
			changes[i] = &change.Change{Entity: e.id, Action: change.Update, Diff: change.Diff{Everything: true, SiteLinks: map[string]change.SiteLink{site: link}}}
		}
		for progress := (client.Progress{}); len(changes) > 0; changes = changes[progress.Done:] {
			hits, next, err := w.Affected(ctx, changes, progress.AfterPage)
			if progress = next; err == nil {
				err = quiet.Write(ctx, hits)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// KnownAfter returns the next ids that any of the updaters has in its table or any of their wikis
// uses, and where to go on from. That is "" at the end.
func KnownAfter(ctx context.Context, updaters []*Updater, after string) (ids []string, next string, _ error) {
	list := func(db *sqlwiki.Database, table, column string) error {
		return db.Query(ctx, fmt.Sprintf("SELECT %s FROM %s WHERE %[1]s > %[3]s GROUP BY %[1]s ORDER BY %[1]s LIMIT %[4]d",
			column, db.Table(table), sqltext.Literal(after), wire.MaxFetch), func(r sqlwiki.Row) { ids = append(ids, r.Text(0)) })
	}
	for _, k := range updaters {
		err := k.Setup(ctx)
		if err == nil && k.Table != nil {
			err = list(k.Table.DB, EntitiesTable, "we_entity")
		}
		for i := 0; err == nil && i < len(k.Wikis); i++ {
			err = list(k.Wikis[i].DB, client.UsageTable, "eu_entity_id")
		}
		if err != nil {
			return nil, "", err
		}
	}
	slices.Sort(ids)
	if ids = slices.Compact(ids); len(ids) >= wire.MaxFetch {
		ids, next = ids[:wire.MaxFetch], ids[wire.MaxFetch-1]
	}
	return slices.DeleteFunc(ids, func(id string) bool { return !entity.ValidID(id) }), next, nil
}
