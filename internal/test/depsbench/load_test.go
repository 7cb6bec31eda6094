package main

import (
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/embedded"
	"github.com/wikisync/wikisync/internal/deps/store"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// The figures count only if the short cut gives the store that the engine would have built.
func TestFillEqualsUpdates(t *testing.T) {
	testenv.SkipIfShort(t)
	g, ctx := graph(minResources), t.Context()
	ids, updates, edges := make([]store.ID, g), make([]deps.Update, g), make([]store.Edge, g)
	for i := range updates {
		ids[i], updates[i] = store.IDOf(urlOf(i)), g.update(i, 0, loadTime)
		edges[i].Dependency, updates[i].Rank = ids[i], loadTime.UnixNano()+64*int64(i)
	}
	read := func(load func(*embedded.Store)) (all []any) {
		s, err := embedded.Open("deps", embedded.Options{FS: vfs.NewMem(), Cache: 16 << 20})
		require.NoError(t, err)
		defer s.Close()
		load(s)
		require.NoError(t, s.Use(ctx, func(tables store.Tables) error {
			heads, _ := tables.Heads(ctx, 0, ids)
			contents, _ := tables.Contents(ctx, 0, ids)
			dependents, _ := tables.Dependents(ctx, 0, edges, int(g))
			counts, err := tables.Counts(ctx, 0)
			require.Len(t, dependents[hub], g.hubUsers())
			require.EqualValues(t, dependencies*(g-popular-1), counts[store.Edges])
			all = []any{heads, contents, dependents, counts}
			return err
		}))
		return all
	}
	require.Equal(t,
		read(func(s *embedded.Store) { deps.New(s, deps.Options{}).Update(ctx, updates) }),
		read(func(s *embedded.Store) { require.NoError(t, g.fill(ctx, s)) }))
}
