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
	only, done := s.session(ctx, 0)
	defer done()
	insert(only, "INSERT INTO deps_heads", rows, appendHeadRow)
	insert(only, "INSERT INTO deps_contents", rows, appendContentRow)
	insert(only, "INSERT INTO deps_edges", edges, appendEdgeRow)
	only.writeCounts(store.Counts{store.Resources: int64(len(rows)), store.Edges: int64(len(edges))})
	return only.err
}
