package embedded

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/pebbledb"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// names are few, so that the same keys come and go many times.
var names = strings.Split("a b c d e f g h i j k l", " ")

// world is what a store should hold: the row of each known resource.
type world map[store.ID]store.Row

// linking keeps a checkpoint's links apart from a power cut. Pebble's MemFS deadlocks if the two meet.
var linking sync.Mutex

type guardedDisk struct{ vfs.FS }

func (d guardedDisk) Link(from, to string) error {
	linking.Lock()
	defer linking.Unlock()
	return d.FS.Link(from, to)
}

func afterPowerCut(disk *vfs.MemFS) *vfs.MemFS {
	linking.Lock()
	defer linking.Unlock()
	return disk.CrashClone(vfs.CrashCloneCfg{})
}

func open(t *testing.T, disk vfs.FS, cache int64) *Store {
	s, err := Open("deps", Options{FS: guardedDisk{disk}, Cache: cache})
	require.NoError(t, err)
	return s
}

func randomRow(random *rand.Rand) store.Row {
	url := names[random.IntN(len(names))]
	row := store.Row{ID: store.IDOf(url)}
	if random.IntN(4) == 0 {
		return row
	}
	row.Head = store.Head{Known: true, Dirty: random.IntN(2) == 0, Timestamp: random.Int64N(3)}
	row.Head.Task.At = random.Int64N(2)
	row.Content = store.Content{URL: url, Hash: fmt.Sprint(random.Int())}
	for _, dependency := range names[:4] {
		if random.IntN(2) == 0 {
			row.Content.Dependencies = append(row.Content.Dependencies, dependency)
		}
	}
	return row
}

func setRow(tables store.Tables, row store.Row) error {
	return tables.Change(context.Background(), 0, []store.ID{row.ID}, true, func(rows []store.Row) { rows[0] = row })
}

// put writes a row, or deletes it, in the store and in the world.
func (w world) put(t *testing.T, s *Store, row store.Row) {
	require.NoError(t, s.Use(t.Context(), func(tables store.Tables) error { return setRow(tables, row) }, row.ID))
	w[row.ID] = row
	if !row.Head.Known {
		delete(w, row.ID)
	}
}

// readWorld returns the rows of a store, and requires that its edges, queues and counts agree with them.
func readWorld(t *testing.T, s *Store) world {
	ctx, found := t.Context(), world{}
	require.NoError(t, s.Use(ctx, func(tables store.Tables) error {
		edges, queues := map[string][]store.ID{}, map[store.Queue][]store.Entry{}
		var counts store.Counts
		for _, url := range names {
			id := store.IDOf(url)
			heads, err := tables.Heads(ctx, 0, []store.ID{id})
			require.NoError(t, err)
			contents, err := tables.Contents(ctx, 0, []store.ID{id})
			require.NoError(t, err)
			if !heads[0].Known {
				require.Zero(t, contents[0])
				continue
			}
			found[id] = store.Row{ID: id, Head: heads[0], Content: contents[0]}
			counts[store.Resources]++
			for _, dependency := range contents[0].Dependencies {
				edges[dependency] = append(edges[dependency], id)
				counts[store.Edges]++
			}
			for _, entry := range heads[0].Entries(id) {
				queues[entry.Queue] = append(queues[entry.Queue], entry)
			}
		}
		counts[store.Dirty], counts[store.Pending] = int64(len(queues[store.ReadyQueue])), int64(len(queues[store.TaskQueue]))
		gotCounts, err := tables.Counts(ctx, 0)
		require.NoError(t, err)
		require.Equal(t, counts, gotCounts)
		ids, err := tables.IDs(ctx, 0, store.ID{}, 100)
		require.NoError(t, err)
		require.Equal(t, slices.SortedFunc(maps.Keys(found), store.CompareIDs), ids)
		for _, url := range names {
			dependents, err := tables.Dependents(ctx, 0, []store.Edge{{Dependency: store.IDOf(url)}}, 100)
			require.NoError(t, err)
			require.Equal(t, slices.SortedFunc(slices.Values(edges[url]), store.CompareIDs), dependents[0])
		}
		for _, queue := range []store.Queue{store.ReadyQueue, store.TaskQueue} {
			// This is not the queue's start, so the read passes its cache by.
			entries, err := tables.Queue(ctx, 0, store.Entry{Queue: queue, Position: -1}, 100)
			require.NoError(t, err)
			require.Equal(t, slices.SortedFunc(slices.Values(queues[queue]), store.CompareEntries), entries)
		}
		return nil
	}))
	return found
}

// Reads must not tell whether a write is in a buffer or in Pebble, nor how the store came to be opened.
func TestStoreMatchesItsModel(t *testing.T) {
	for _, cache := range []int64{1, 8 << 10, 64 << 20} {
		t.Run(fmt.Sprint("cache of ", cache), func(t *testing.T) {
			disk, random, want := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, uint64(cache))), world{}
			s := open(t, disk, cache)
			for range 300 {
				want.put(t, s, randomRow(random))
				switch random.IntN(60) {
				case 0:
					require.NoError(t, s.Close())
					s = open(t, disk, cache)
				case 1:
					disk = afterPowerCut(disk)
					require.NoError(t, s.Close())
					s = open(t, disk, cache)
				case 2:
					require.NoError(t, s.Compact(t.Context()))
				}
				require.Equal(t, want, readWorld(t, s))
			}
			require.NoError(t, s.Close())
		})
	}
}

// The power fails before each sync in turn: those of the journal, of checkpoints, of a replay and of closing.
func TestPowerCutBeforeEverySync(t *testing.T) {
	type cut struct {
		disk *vfs.MemFS
		// The store must hold at least the answered writes, and at most the started ones.
		answered, started int64
	}
	var (
		mu                sync.Mutex
		cuts              []cut
		answered, started atomic.Int64
	)
	watched := func(disk *vfs.MemFS) vfs.FS {
		return errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
			if op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData {
				mu.Lock()
				defer mu.Unlock()
				cuts = append(cuts, cut{answered: answered.Load(), disk: afterPowerCut(disk), started: started.Load()})
			}
			return nil
		}))
	}
	const cache = 8 << 10
	disk, random, now := vfs.NewCrashableMem(), rand.New(rand.NewPCG(2, 2)), world{}
	require.NoError(t, open(t, disk, cache).Close())
	history := []world{{}}
	for range 2 {
		s := open(t, watched(disk), cache)
		for range 25 {
			started.Add(1)
			now.put(t, s, randomRow(random))
			answered.Add(1)
			history = append(history, maps.Clone(now))
		}
		require.Greater(t, s.checkpoints.Load(), uint64(1))
		disk = afterPowerCut(disk)
		require.NoError(t, s.Close())
	}
	require.Greater(t, len(cuts), 50)
	for _, c := range cuts {
		s := open(t, c.disk, cache)
		require.Contains(t, history[c.answered:c.started+1], readWorld(t, s))
		require.NoError(t, s.Close())
	}
}

// stored returns the format and the length of the journal, as a release that knows only Pebble would find them.
func stored(t *testing.T, disk vfs.FS) (format string, records int) {
	db, err := pebbledb.Open("deps", kind, &pebble.Options{FS: disk}, nil)
	require.NoError(t, err)
	value, err := pebbledb.Get(db, formatKey)
	require.NoError(t, err)
	keys, err := db.NewIter(withPrefix(journalPrefix))
	require.NoError(t, err)
	for keys.First(); keys.Valid(); keys.Next() {
		records++
	}
	require.NoError(t, keys.Close())
	require.NoError(t, db.Close())
	return string(value), records
}

func known(url, hash string) store.Row {
	return store.Row{ID: store.IDOf(url), Head: store.Head{Known: true}, Content: store.Content{URL: url, Hash: hash}}
}

func TestOnlyAStoreWithoutJournalHasFormatOne(t *testing.T) {
	disk := vfs.NewCrashableMem()
	for _, hash := range []string{"in a new store", "in a store that was closed"} {
		s := open(t, disk, 1<<20)
		world{}.put(t, s, known("a", hash))
		format, records := stored(t, afterPowerCut(disk))
		assert.Equal(t, []any{"1 with a journal", 1}, []any{format, records})
		require.NoError(t, s.Close())
		format, records = stored(t, disk)
		assert.Equal(t, []any{"1", 0}, []any{format, records})
	}
}

func TestAFailedCheckpointLosesNothing(t *testing.T) {
	disk, want := vfs.NewMem(), world{}
	full := errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileWrite && strings.HasSuffix(op.Path, "heads"+checkpointSuffix) {
			return syscall.ENOSPC
		}
		return nil
	}))
	s := open(t, full, 1<<20)
	want.put(t, s, known("a", "1"))
	err := s.Close()
	require.ErrorIs(t, err, syscall.ENOSPC)
	require.ErrorContains(t, err, "cannot write the dependency store in deps")
	s = open(t, disk, 1<<20)
	assert.Equal(t, want, readWorld(t, s))
	require.NoError(t, s.Close())
}

func TestAPanicLeavesMemoryAndDiskAlike(t *testing.T) {
	disk, row := vfs.NewCrashableMem(), known("a", "1")
	s := open(t, disk, 1<<20)
	require.Panics(t, func() {
		_ = s.Use(t.Context(), func(tables store.Tables) error { panic(setRow(tables, row)) })
	})
	want := world{row.ID: row}
	assert.Equal(t, want, readWorld(t, s))
	afterCrash := open(t, afterPowerCut(disk), 1<<20)
	assert.Equal(t, want, readWorld(t, afterCrash))
	require.NoError(t, afterCrash.Close())
	require.NoError(t, s.Close())
}

func TestReadAheadIsNeverStale(t *testing.T) {
	s, w := open(t, vfs.NewMem(), 1<<20), world{}
	defer s.Close()
	changes, stays := store.IDOf("changes"), store.IDOf("stays")
	w.put(t, s, known("changes", ""))
	w.put(t, s, known("stays", ""))
	for checkpoints, left := range []int{1, 0, 0} {
		s.startCheckpoint()
		s.startCheckpoint()
		early := s.readAhead([]store.ID{changes, stays})
		require.Len(t, early.contents, 2)
		w.put(t, s, known("changes", fmt.Sprint(checkpoints)))
		for range checkpoints {
			s.startCheckpoint()
		}
		contents := s.stillCurrent(early)
		require.NotContains(t, contents, changes)
		require.Len(t, contents, left)
	}
}
