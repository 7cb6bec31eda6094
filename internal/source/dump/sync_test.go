package dump

import (
	"context"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/graphserv/server"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// syncOptions has a graph, a store and an index in memory, and the smallest slices.
func syncOptions(t *testing.T) syncer.Options {
	graphs, err := server.Open(server.Options{Dir: "graphs", FS: vfs.NewMem(), OwnerPassword: "pw"})
	require.NoError(t, err)
	dial := func(context.Context, string) (net.Conn, error) {
		ours, theirs := net.Pipe()
		go graphs.ServeConn(theirs)
		return ours, nil
	}
	owner := client.New(client.Config{User: server.OwnerUser, Password: "pw", Dial: dial, Timeout: time.Minute})
	store, err := state.Open("state", state.Options{FS: vfs.NewMem()})
	require.NoError(t, err)
	indexes := index.Open(store, vfs.NewMem(), "index")
	t.Cleanup(func() {
		indexes.Close()
		owner.Close()
		assert.NoError(t, graphs.Close())
		assert.NoError(t, store.Close())
	})
	key, sizes := state.Key{Wiki: "w", Graph: "w"}, syncer.DefaultSizes
	sizes.Load, sizes.LoadsInStep = 1, 2
	return syncer.Options{
		Key: key, Graph: owner.Graph("w"), Store: store, Index: indexes.Of(key), CreateGraph: true, Mode: syncer.Once, Sizes: sizes,
	}
}

// work is one run of the program. It ends after so many steps, or reports that it has caught up.
func work(t *testing.T, options syncer.Options, place string, steps int) (caughtUp bool) {
	d := open(t, Options{Place: place})
	defer d.Close()
	options.Source = d.Alone()
	worker := syncer.New(options)
	record, err := worker.Load()
	require.NoError(t, err)
	for range steps {
		event := worker.Do(t.Context(), record.State)
		require.NotEqual(t, fsm.Failed, event.Kind, event.Message)
		record, _ = fsm.Step(record, event)
		require.NoError(t, worker.Save(record, nil))
		if event.Kind == fsm.CaughtUp {
			report, err := worker.Verify(t.Context(), 10, 0)
			require.NoError(t, err)
			require.True(t, report.Equal() && report.Index != nil, "%+v", report)
			return true
		}
	}
	return false
}

func TestAnImportGoesOnAfterAnyStepAndNeverMixesTwoDumps(t *testing.T) {
	first := folder{"all.sql": pages + linksByID + targets}.write(t, t.TempDir())
	second := folder{"other.sql": strings.Replace(pages, "Süb", "Renamed", 1) + linksByTitle}.write(t, t.TempDir())
	for place, want := range map[string][]arc.Arc{
		first:  {{Parent: 1, Child: 2}, {Parent: 2, Child: 9}, {Parent: 1, Child: arc.MaxID}},
		second: {{Parent: 1, Child: 2}, {Parent: 1, Child: arc.MaxID}},
	} {
		for steps, wasDone := 1, false; !wasDone; steps++ {
			options := syncOptions(t)
			wasDone = work(t, options, first, steps)
			before, _ := options.Store.Wiki(options.Key)
			require.True(t, work(t, options, place, 1000))
			arcs, err := options.Graph.Arcs(t.Context(), arc.Range{First: 1, Last: arc.MaxID})
			require.NoError(t, err)
			require.Equal(t, want, arcs)

			after, _ := options.Store.Wiki(options.Key)
			if before.Progress.Generation != "" {
				assert.Equal(t, place == first, before.Progress.Generation == after.Progress.Generation, "after %d steps", steps)
			}
		}
	}
}
