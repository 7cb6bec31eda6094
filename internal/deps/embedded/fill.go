package embedded

import (
	"context"

	"github.com/cockroachdb/pebble/v2"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Fill is [store.Filler.Fill].
func (s *Store) Fill(_ context.Context, rows []*store.Row, edges []store.Edge) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	batch := s.db.NewBatch()
	var key, value []byte
	for _, row := range rows {
		key = idKey(key, contentPrefix, row.ID)
		value = row.Content.Append(value[:0])
		_ = batch.Set(key, value, nil)
	}
	for _, edge := range edges {
		key = edgeKey(key, edge)
		_ = batch.Set(key, nil, nil)
	}
	for _, row := range rows {
		key = idKey(key, headPrefix, row.ID)
		value = row.Head.Append(value[:0])
		_ = batch.Set(key, value, nil)
	}
	s.counts.Add(store.Counts{store.Resources: int64(len(rows)), store.Edges: int64(len(edges))})
	_ = batch.Set(countsKey, s.counts.Append(nil), nil)
	s.db.Commit(batch, pebble.Sync)
	return nil
}

// Compact rewrites the files without what is outdated, as Pebble does bit by bit on its own.
func (s *Store) Compact(ctx context.Context) error {
	return s.db.Compact(ctx, []byte{0}, []byte{0xff}, true)
}
