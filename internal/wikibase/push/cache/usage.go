package cache

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/base/sqltext"
	"github.com/wikisync/wikisync/internal/wikibase/client"
)

// Wikis returns all wikis of the farm.
func (f *Farm) Wikis() (wikis []*client.Wiki) {
	for _, updater := range f.Updaters {
		wikis = append(wikis, updater.Wikis...)
	}
	return wikis
}

// UsedAfter returns the next ids that any wiki uses, ascending. They are fewer than limit only at the end.
func (f *Farm) UsedAfter(ctx context.Context, after string, limit int) ([]string, error) {
	var ids []string
	for _, wiki := range f.Wikis() {
		used, err := distinctAfter(ctx, wiki.DB, client.UsageTable, "eu_entity_id", after, limit)
		if err != nil {
			return nil, err
		}
		ids = append(ids, used...)
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	return ids[:min(len(ids), limit)], nil
}

// Doubt has those of the entities that are cached fetched again soon. Their pages are invalidated if they differ.
func (f *Farm) Doubt(ctx context.Context, ids []string) error {
	for _, updater := range f.Updaters {
		if updater.Table == nil || len(ids) == 0 {
			continue
		}
		if err := updater.Setup(ctx); err != nil {
			return err
		}
		if err := updater.Table.doubt(ctx, "we_entity IN ("+sqltext.Literals(ids)+")"); err != nil {
			return err
		}
	}
	return nil
}
