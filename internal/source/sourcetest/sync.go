package sourcetest

import (
	"context"
	"net"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/graphserv/server"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

var key = state.Key{Wiki: "w", Graph: "w"}

// newGraph returns a graph on a server in memory.
func (f *fixture) newGraph() *client.Graph {
	const password = "secret"
	graphs, err := server.Open(server.Options{Dir: "graphs", FS: vfs.NewMem(), OwnerPassword: password})
	require.NoError(f.t, err)
	f.t.Cleanup(func() { assert.NoError(f.t, graphs.Close()) })
	dial := func(context.Context, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		go graphs.ServeConn(theirs)
		return ours, nil
	}
	owner := client.New(client.Config{User: server.OwnerUser, Password: password, Dial: dial, Timeout: time.Minute})
	f.t.Cleanup(owner.Close)
	return owner.Graph(key.Graph)
}

// testSyncAndSearch has scan and audit off, so that only the snapshot and the feed can make the graph right.
func (f *fixture) testSyncAndSearch() {
	ctx := f.t.Context()
	graph := f.newGraph()
	store, err := state.Open("state", state.Options{FS: vfs.NewMem()})
	require.NoError(f.t, err)
	defer func() { assert.NoError(f.t, store.Close()) }()
	indexes := index.Open(store, vfs.NewMem(), "index")
	defer indexes.Close()
	options := syncer.Options{
		Key:         key,
		Source:      f.Source,
		Graph:       graph,
		Store:       store,
		Index:       indexes.Of(key),
		CreateGraph: true,
		Mode:        syncer.Once,
	}
	syncOnce := func() {
		spec := actors.Spec{Name: key.Wiki, NewWorker: func() actors.Worker { return syncer.New(options) }}
		require.NoError(f.t, actors.Drive(ctx, spec, fsm.Event{Kind: fsm.Started}, fsm.CaughtUp))
		arcs, err := graph.Arcs(ctx, arc.Range{First: 1, Last: arc.MaxID})
		require.NoError(f.t, err)
		require.Equal(f.t, f.arcs(), arcs)
	}
	syncOnce()
	f.save(wiki.Category("Wanted"), "Apfel")
	f.save(wiki.Category("Animals"))
	f.delete(wiki.Category("Äpfel"))
	syncOnce()
	saved, _ := store.Wiki(key)
	require.Zero(f.t, saved.Progress.Audit.TotalRepaired)

	report, err := syncer.New(options).Verify(ctx, 10, 0)
	require.NoError(f.t, err)
	require.Equal(f.t, &syncer.IndexReport{Pages: int64(len(f.ids))}, report.Index)

	statusOf := func() status.Wiki { return status.Of(saved, false, time.Now()) }
	f.checkSearch(search.Target{Name: key.Wiki, Index: options.Index, Status: statusOf})
	if f.Catalog != nil {
		f.checkSearch(search.Target{Name: key.Wiki, Catalog: f.Catalog, Status: statusOf})
	}
}

func (f *fixture) checkSearch(target search.Target) {
	ctx := f.t.Context()
	searched := search.NewEngine(search.Options{}).Wiki(target)
	articles := search.Filters{Namespaces: []int{0}}
	results, err := searched.Pages(ctx, search.Search{Categories: []string{"apfel", "Animals"}, Filters: articles})
	require.NoError(f.t, err)
	defer results.Close()
	var listed strings.Builder
	require.NoError(f.t, search.Write(&listed, search.Style{Format: search.Titles}, results))
	assert.Equal(f.t, cat.Text+"\n", listed.String())
	assert.False(f.t, results.Partial)
	path, err := searched.Path(ctx, search.Why{Category: "Apfel", Page: cat.Text})
	require.NoError(f.t, err)
	assert.Len(f.t, path.Path, 3)
}
