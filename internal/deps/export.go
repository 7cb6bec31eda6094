package deps

import (
	"context"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Export passes on, part by part, the updates that would fill an empty store as this one is.
// It is no snapshot and needs none: whether a resource is dirty follows from the times.
func (e *Engine) Export(ctx context.Context, emit func([]Update) error) error {
	for shard := range e.store.Shards() {
		if err := e.exportShard(ctx, shard, emit); err != nil {
			return err
		}
	}
	return nil
}

func (e *Engine) exportShard(ctx context.Context, shard int, emit func([]Update) error) error {
	var after store.ID
	for {
		var ids []store.ID
		var updates []Update
		err := e.use(ctx, func(op *operation) (err error) {
			ids, err = op.tables.IDs(op.ctx, shard, after, updatesAtOnce)
			if err != nil {
				return err
			}
			updates = op.export(ids)
			return op.err()
		})
		if err != nil {
			return err
		}
		if err := emit(updates); err != nil {
			return err
		}
		if len(ids) < updatesAtOnce {
			return nil
		}
		after = ids[len(ids)-1]
	}
}

func (op *operation) export(ids []store.ID) []Update {
	// The heads are read first. Should an update come between, the old time makes the resource dirty, not clean.
	heads := op.heads(ids)
	var updates []Update
	for i, content := range op.contents(ids) {
		if heads[i].Known && content.URL != "" {
			updates = append(updates, updateOf(&heads[i], &content))
		}
	}
	return updates
}

// updateOf returns the update that would create the resource.
func updateOf(head *store.Head, content *store.Content) Update {
	update := Update{
		URL:          content.URL,
		Hash:         content.Hash,
		Timestamp:    timeOf(head.Timestamp),
		Dependencies: content.Dependencies,
		Rank:         min(max(head.Rank, 0), maxRank),
	}
	if head.AsOf != head.Timestamp {
		update.AsOf = timeOf(head.AsOf)
	}
	if head.Changed != head.Timestamp {
		update.Changed = timeOf(head.Changed)
	}
	return update
}
