package store

import (
	"context"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

type step struct {
	name string
	run  func(*Store) error
}

// workload takes every path to the disk.
func workload(ctx context.Context) []step {
	remove := func(g *graph.Graph) (graph.Change, error) { return g.PlanRemove(ctx, members(1, 2)) }
	return []step{
		{"create", func(s *Store) error { return s.Create(ctx, "wiki") }},
		{"add", func(s *Store) error { return s.Get("wiki").Add(ctx, members(1, 5)) }},
		{"set meta", func(s *Store) error { return s.Get("wiki").SetMeta(ctx, "k", "v") }},
		{"add several pages of log", func(s *Store) error { return s.Get("wiki").Add(ctx, members(2, 1500)) }},
		{"fold the overlay", func(s *Store) error { return s.Get("wiki").Add(ctx, members(3, 600)) }},
		{"remove", func(s *Store) error { return s.Get("wiki").Edit(ctx, remove) }},
		{"begin", func(s *Store) error { return s.Get("wiki").BeginImport(ctx) }},
		{"stage", func(s *Store) error { return s.Get("wiki").Stage(ctx, members(4, 1200)) }},
		{"stage more", func(s *Store) error { return s.Get("wiki").Stage(ctx, members(5, 3)) }},
		{"commit", func(s *Store) error { return s.Get("wiki").CommitImport(ctx) }},
		{"remove meta", func(s *Store) error { return s.Get("wiki").RemoveMeta(ctx, "k") }},
		{"begin again", func(s *Store) error { return s.Get("wiki").BeginImport(ctx) }},
		{"abort", func(s *Store) error { return s.Get("wiki").AbortImport(ctx) }},
		{"clear", func(s *Store) error { return s.Get("wiki").Clear(ctx) }},
		{"begin before the drop", func(s *Store) error { return s.Get("wiki").BeginImport(ctx) }},
		{"drop", func(s *Store) error { return s.Get("wiki").Drop(ctx) }},
		{"create again", func(s *Store) error { return s.Create(ctx, "wiki") }},
	}
}

// afterCrash returns what a new server finds. At 0 percent the power was cut; at 100 the process was killed.
func afterCrash(t *testing.T, disk *vfs.MemFS, unsyncedPercent int, random *rand.Rand) string {
	t.Helper()
	s := open(t, disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: unsyncedPercent, RNG: random}))
	found := describe(s)
	for _, g := range s.Graphs() {
		if g.State().Importing {
			require.NoError(t, g.CommitImport(t.Context()), "a staging area that survives is whole")
		}
	}
	return found
}

func TestACrashAtAnyMomentKeepsAllOrNothingOfAWrite(t *testing.T) {
	disk, random := vfs.NewCrashableMem(), rand.New(rand.NewPCG(1, 1))
	var found []string
	s := open(t, errorfs.Wrap(disk, errorfs.InjectorFunc(func(errorfs.Op) error {
		for _, percent := range []int{0, 30, 50, 70, 100} {
			found = append(found, afterCrash(t, disk, percent, random))
		}
		return nil
	})))
	for _, step := range workload(t.Context()) {
		before := describe(s)
		found = nil
		require.NoError(t, step.run(s))
		after := describe(s)
		require.NotEqual(t, before, after, step.name)
		require.Subset(t, []string{before, after}, found, step.name)
		require.Equal(t, after, afterCrash(t, disk, 0, random), "%s was acknowledged", step.name)
	}
}

func TestAFailedWriteChangesNothingAndCanBeRepeated(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	for _, lasting := range []bool{false, true} {
		for first, fired := 0, true; fired; first++ {
			disk, count, failing := vfs.NewCrashableMem(), -1<<30, false
			fired = false
			s := open(t, errorfs.Wrap(disk, errorfs.InjectorFunc(func(errorfs.Op) error {
				if count++; count == first+1 || failing {
					fired, failing = true, lasting
					return syscall.ENOSPC
				}
				return nil
			})))
			count = 0
			for _, step := range workload(t.Context()) {
				before := describe(s)
				err := step.run(s)
				failing = false
				if err != nil {
					require.ErrorIs(t, err, syscall.ENOSPC, step.name)
					// An import whose file is gone stays aborted, even if the folder cannot be synced.
					if step.name != "abort" {
						require.Equal(t, before, describe(s), step.name)
					}
					if !lasting && step.name != "abort" {
						require.Equal(t, before, afterCrash(t, disk, 100, random), "%s, operation %d", step.name, first)
					}
					require.NoError(t, step.run(s), step.name)
				}
				require.Equal(t, describe(s), afterCrash(t, disk, 0, random), "%s, operation %d", step.name, first)
			}
		}
	}
}

func TestAPassingFaultAtStartUpIsNotTakenForDamage(t *testing.T) {
	sample := newSample(t)
	for failing, fired := 0, true; fired; failing++ {
		disk, count := diskWith(t, map[string][]byte{firstGraph: sample.graph, firstStage: sample.staging}), 0
		s, err := Open(errorfs.Wrap(disk, errorfs.InjectorFunc(func(errorfs.Op) error {
			if count++; count == failing+1 {
				return syscall.EIO
			}
			return nil
		})), dir, quiet)
		if fired = count > failing; err == nil {
			require.NoError(t, s.Close())
		}
		require.Equal(t, strings.Replace(sample.states[3], "false 0", "true 5", 1), describe(open(t, disk)))
	}
}
