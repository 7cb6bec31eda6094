package sqlstore

import (
	"context"
	"errors"

	"github.com/wikisync/wikisync/internal/deps/store"
)

// Fill is [store.Filler.Fill].
func (s *Store) Fill(ctx context.Context, rows []*store.Row, edges []store.Edge) error {
	if s.shards != 1 {
		return errors.New("only a store with one shard can be filled")
	}
	one, done := s.session(ctx, 0)
	defer done()
	insert(one, "INSERT INTO deps_heads", rows, headValues)
	insert(one, "INSERT INTO deps_contents", rows, contentValues)
	insert(one, "INSERT INTO deps_edges", edges, edgeValues)
	one.writeCounts(store.Counts{store.Resources: int64(len(rows)), store.Edges: int64(len(edges))})
	return one.err
}
