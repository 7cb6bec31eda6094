package store

import (
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// heldCompaction has begun, and waits at its first use of the disk until it is let go.
type heldCompaction struct {
	*Graph
	disk  *vfs.MemFS
	letGo func()
	// onUse, once set, is called before each use of the disk.
	onUse atomic.Pointer[func() error]
}

func holdCompaction(t *testing.T) *heldCompaction {
	reached, released := make(chan struct{}), make(chan struct{})
	h := &heldCompaction{disk: vfs.NewCrashableMem(), letGo: sync.OnceFunc(func() { close(released) })}
	var isArmed atomic.Bool
	s := open(t, errorfs.Wrap(h.disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if strings.HasSuffix(op.Path, tempSuffix) && isArmed.CompareAndSwap(true, false) {
			close(reached)
			<-released
		}
		if onUse := h.onUse.Load(); onUse != nil {
			return (*onUse)()
		}
		return nil
	})))
	s.compactAsideFrom = 0
	ctx := t.Context()
	require.NoError(t, s.Create(ctx, "wiki"))
	h.Graph = s.Get("wiki")
	require.NoError(t, h.SetMeta(ctx, "goes", "1"))
	require.NoError(t, h.SetMeta(ctx, "changes", "1"))
	require.NoError(t, h.Add(ctx, members(1, minOverlay)))
	isArmed.Store(true)
	require.NoError(t, h.Add(ctx, members(2, 5)))
	<-reached

	require.NoError(t, h.Add(ctx, members(3, 7)))
	for _, parent := range []uint32{1, 3} {
		require.NoError(t, h.Edit(ctx, func(g *graph.Graph) (graph.Change, error) { return g.PlanRemove(ctx, members(parent, 2)) }))
	}
	require.NoError(t, h.RemoveMeta(ctx, "goes"))
	require.NoError(t, h.SetMeta(ctx, "changes", "2"))
	require.NoError(t, h.SetMeta(ctx, "comes", ""))
	return h
}

func TestWritesDuringACompactionSurviveACrashAtAnyMoment(t *testing.T) {
	h, random := holdCompaction(t), rand.New(rand.NewPCG(1, 1))
	want := describe(h.store)
	var crashes []vfs.FS
	h.onUse.Store(new(func() error {
		for _, percent := range []int{0, 50, 100} {
			crashes = append(crashes, h.disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: percent, RNG: random}))
		}
		return nil
	}))
	h.letGo()
	<-h.compaction.done
	require.Equal(t, 7, h.State().Arcs.Pending(), "only what came meanwhile")
	require.Equal(t, want, describe(h.store))
	require.NotEmpty(t, crashes)
	for _, disk := range crashes {
		require.Equal(t, want, describe(open(t, disk)))
	}
	require.NoError(t, h.Add(t.Context(), members(4, 1)))
	require.Equal(t, describe(h.store), afterCrash(t, h.disk, 0, random))
}

func TestAFailedCompactionLosesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for failing, fired := 1, true; fired; failing++ {
		h, count := holdCompaction(t), 0
		want := describe(h.store)
		h.onUse.Store(new(func() error {
			if count++; count == failing {
				return syscall.EIO
			}
			return nil
		}))
		h.letGo()
		<-h.compaction.done
		h.onUse.Store(nil)
		fired = count >= failing
		require.Equal(t, want, describe(h.store))

		require.NoError(t, h.Add(t.Context(), members(4, 1)))
		if h.compaction != nil {
			<-h.compaction.done
		}
		require.Less(t, h.State().Arcs.Pending(), minOverlay, "operation %d", failing)
		require.Equal(t, describe(h.store), afterCrash(t, h.disk, 0, random), "operation %d", failing)
	}
}

func TestAWriteThatReplacesTheFileEndsACompaction(t *testing.T) {
	for name, write := range map[string]func(*Graph) error{
		"clear":  func(g *Graph) error { return g.Clear(t.Context()) },
		"drop":   func(g *Graph) error { return g.Drop(t.Context()) },
		"outrun": func(g *Graph) error { return g.Add(t.Context(), members(9, 3*minOverlay)) },
	} {
		h := holdCompaction(t)
		running := h.compaction
		cancel := running.cancel
		running.cancel = func() {
			cancel()
			h.letGo()
		}
		before := describe(h.store)
		require.NoError(t, write(h.Graph), name)
		assert.True(t, running.hasEnded(), name)
		assert.NotEqual(t, before, describe(h.store), name)
		assert.Equal(t, describe(h.store), afterCrash(t, h.disk, 0, nil), name)
	}
}
