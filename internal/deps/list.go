package deps

import (
	"context"
	"encoding/base64"
	"encoding/binary"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Dependents returns a page of those that depend on a URL, in no useful order.
// It also returns the cursor of the next page, or "".
func (e *Engine) Dependents(ctx context.Context, url, after string, limit int) (urls []string, next string, err error) {
	if err := checkURL(url); err != nil {
		return nil, "", err
	}
	from, err := parsePage(store.Entry{}, after, limit)
	if err != nil {
		return nil, "", err
	}
	urls = []string{}
	err = e.use(ctx, func(op *operation) error {
		// One more than the page tells whether another page follows.
		ids := op.dependentsAfter(store.IDOf(url), from.ID, limit+1)
		if len(ids) > limit {
			ids = ids[:limit]
			next = formatCursor(store.Entry{ID: ids[limit-1]})
		}
		for _, content := range op.contents(ids) {
			if content.URL != "" {
				urls = append(urls, content.URL)
			}
		}
		return op.err()
	})
	return urls, next, err
}

// dependentsAfter lists a resource's next dependents, in the order of their shards and then of their ids.
func (op *operation) dependentsAfter(id, after store.ID, limit int) []store.ID {
	heads := op.heads([]store.ID{id})
	shards := heads[0].AllDependentShards()
	var ids []store.ID
	for shard := op.shardOf(after); shard < op.shardCount() && len(ids) < limit; shard++ {
		start := []store.Edge{{Dependency: id, Dependent: after}}
		op.onShards(shards&store.SetOf(shard), func(shard int) error {
			found, err := op.tables.Dependents(op.ctx, shard, start, limit-len(ids))
			if err != nil {
				return err
			}
			ids = append(ids, found[0]...)
			return nil
		})
		after = store.ID{}
	}
	return ids
}

// Parked returns a page of the parked resources, oldest first, and the cursor of the next page, or "".
func (e *Engine) Parked(ctx context.Context, after string, limit int) (parked []Resource, next string, err error) {
	from, err := parsePage(store.ParkedQueue.Start(), after, limit)
	if err != nil {
		return nil, "", err
	}
	parked = []Resource{}
	err = e.use(ctx, func(op *operation) error {
		entries := op.queueEntries(op.allShards(), from, limit+1)
		if len(entries) > limit {
			entries = entries[:limit]
			next = formatCursor(entries[limit-1])
		}
		for _, seen := range op.inspect(idsOfEntries(entries)) {
			if seen.head.Claim.Parked {
				parked = append(parked, seen.resource(op.now))
			}
		}
		return op.err()
	})
	return parked, next, err
}

// formatCursor encodes the id and the position of a page's last entry.
func formatCursor(last store.Entry) string {
	raw := binary.BigEndian.AppendUint64(last.ID[:], uint64(last.Position))
	return base64.RawURLEncoding.EncodeToString(raw)
}

// parsePage checks the limit, and returns the entry that the page follows. With no cursor, that is start.
func parsePage(start store.Entry, cursor string, limit int) (store.Entry, error) {
	if limit < 1 || limit > MaxPage {
		return store.Entry{}, Invalidf("limit must be from 1 to %d", MaxPage)
	}
	if cursor == "" {
		return start, nil
	}
	const idSize = len(store.ID{})
	raw, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil || len(raw) != idSize+8 {
		return store.Entry{}, Invalidf("after is not the next of an earlier page")
	}
	position := int64(binary.BigEndian.Uint64(raw[idSize:]))
	return store.Entry{Queue: start.Queue, Position: position, ID: store.ID(raw)}, nil
}
