package search

import (
	"context"
	"errors"
	"net"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
)

// stuckWiki has three pages in a chain, and a graph server that never answers.
// The channel gets a value whenever a question waits for that server.
func stuckWiki(t *testing.T, limits Limits) (*Wiki, chan struct{}) {
	file := filepath.Join(t.TempDir(), "wiki.sqlite")
	db, err := samplewiki.OpenSQLite(file)
	require.NoError(t, err)
	defer db.Close()
	sample, err := samplewiki.Create(t.Context(), db, samplewiki.Options{})
	require.NoError(t, err)
	for child, parent := range map[string]string{"C": "B", "B": "A", "A": "Top"} {
		_, err := sample.Save(t.Context(), samplewiki.Category(child), samplewiki.Content{Categories: []string{parent}})
		require.NoError(t, err)
	}
	stuck, pool := make(chan struct{}, 10), &sqlwiki.Pool{}
	t.Cleanup(pool.Close)
	graphs := client.New(client.Config{Dial: func(ctx context.Context, _ string) (net.Conn, error) {
		stuck <- struct{}{}
		<-ctx.Done()
		return nil, ctx.Err()
	}})
	engine := NewEngine(Options{Limits: limits})
	return engine.Wiki(Target{
		Name:    "w",
		Catalog: pool.Catalog(sqlwiki.Options{Name: "w", SQLite: file}),
		Graph:   func() (Graph, error) { return graphs.Graph("w"), nil },
		Status:  func() status.Wiki { return status.Wiki{} },
	}), stuck
}

func requireRefusal(t *testing.T, kind Kind, cause string, err error) {
	t.Helper()
	refusal, ok := errors.AsType[*Error](err)
	require.True(t, ok, "%v", err)
	require.Equal(t, kind, refusal.Kind)
	require.ErrorContains(t, err, cause)
}

func TestLimits(t *testing.T) {
	w, stuck := stuckWiki(t, Limits{Time: time.Minute, Running: 1, Waiting: 1, Patience: time.Millisecond, Categories: 2, Links: 2})
	search := Search{Categories: []string{"A"}}

	ctx, giveUp := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		_, err := w.Pages(ctx, search)
		ended <- err
	}()
	<-stuck
	_, err := w.Parents(t.Context(), Ascent{Page: "C", Depth: 1})
	requireRefusal(t, Busy, "the limit is 1", err)
	giveUp()
	require.ErrorIs(t, <-ended, context.Canceled)

	ancestry, err := w.Parents(t.Context(), Ascent{Page: "C", Depth: 2})
	require.NoError(t, err, "the place is free again")
	require.Equal(t, 2, ancestry.Total)
	_, err = w.Parents(t.Context(), Ascent{Page: "C", Depth: 3})
	requireRefusal(t, TooLarge, "more than 2 category links", err)
	_, err = w.Pages(t.Context(), Search{Categories: []string{"A", "B"}, Exclude: []string{"C"}})
	requireRefusal(t, TooLarge, "names 3 categories", err)

	w.engine.Limits.Time = 20 * time.Millisecond
	_, err = w.Pages(t.Context(), search)
	requireRefusal(t, TooSlow, "its limit of 20ms", err)
}
