package simulation

import (
	"errors"
	"flag"
	"fmt"
	"hash/fnv"
	"io/fs"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/test/fault"
	"github.com/wikisync/wikisync/internal/wiki"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

var (
	onlySeed = flag.Uint64("seed", 0, "replay this seed alone")
	seeds    = flag.Uint64("seeds", 300, "how many seeds to run")
)

// reach is how many of the three ways of noticing are on. A run has only the events that those can
// notice, so that a slower way cannot make up for a fault in a faster one.
type reach int

const (
	logsOnly reach = iota
	withScan
	withAudit
)

// event is something that happens to the troubled wiki or around it.
type event struct {
	name   string
	needs  reach
	weight int
	// empties says that the graph may rightly have to be imported again.
	empties bool
	happen  func(*run)
}

func onWiki(action func(*editor)) func(*run) { return func(r *run) { r.troubled.do(action) } }

var events = []event{
	{"edit", logsOnly, 30, false, onWiki((*editor).edit)},
	{"late commit", logsOnly, 10, false, onWiki((*editor).commitLate)},
	{"delete", logsOnly, 6, false, onWiki((*editor).delete)},
	{"undelete", logsOnly, 4, false, onWiki((*editor).undelete)},
	{"move", logsOnly, 8, false, onWiki((*editor).move)},
	{"stalled replica", logsOnly, 1, false, onWiki((*editor).stallReplica)},
	{"silent edit", withScan, 10, false, onWiki((*editor).editSilently)},
	{"nuke", withScan, 3, false, onWiki((*editor).nuke)},
	{"silent rename", withScan, 3, false, onWiki((*editor).renameSilently)},
	{"prune", withScan, 1, false, onWiki((*editor).prune)},
	{"restore", withScan, 2, false, (*run).restore},
	{"swap parents", withAudit, 4, false, onWiki((*editor).swapParents)},
	{"power cut", logsOnly, 3, false, func(r *run) { r.restartDaemon(r.afterPowerCut(r.disk)) }},
	{"state lost", logsOnly, 1, true, func(r *run) { r.restartDaemon(vfs.NewCrashableMem()) }},
	{"index lost", logsOnly, 1, false, (*run).loseIndex},
	{"server power cut", logsOnly, 1, true, func(r *run) { r.restartServer(r.afterPowerCut(r.graphDisk)) }},
	{"server restarted empty", logsOnly, 1, true, func(r *run) { r.restartServer(vfs.NewCrashableMem()) }},
	{"graph dropped", logsOnly, 1, true, func(r *run) { _ = r.admin.Graph(r.troubled.name).Drop(r.t.Context()) }},
	{"graph cleared", logsOnly, 1, true, func(r *run) { r.tamper(nil, r.graphArcs(r.troubled)) }},
	{"foreign arcs", withAudit, 3, false, (*run).addAndRemoveArcs},
	{"old dump", withAudit, 2, true, (*run).dumpOrLoad},
}

// run is one seed's world: a wiki in trouble, and a sibling that meets no faults of its own.
type run struct {
	*world
	troubled, sibling *simWiki
	calm              atomic.Bool
	level             reach
	// importedBy is when an import was last seen to be under way, or to have taken place.
	importedBy time.Time
	tampered   bool
	dump       []arc.Arc
	dumpMeta   map[string]string

	traceMu sync.Mutex
	// trace sums up the calls, so that two runs can be compared.
	trace uint64
}

func (r *run) tamper(add, remove []arc.Arc) {
	r.tampered = true
	graph := r.admin.Graph(r.troubled.name)
	_ = graph.AddArcs(r.t.Context(), add) // the graph may be missing just now
	_ = graph.RemoveArcs(r.t.Context(), remove)
}

// restore can undo, without a trace, a change that an import has read after its copy of the page
// table. Only the audit finds that, so without the audit it waits for the scan that follows the import.
func (r *run) restore() {
	scan := r.saved(r.troubled).Progress.Scan
	if r.troubled.backup == nil || r.level == withAudit || !scan.Running && scan.Started.After(r.importedBy) {
		r.troubled.do((*editor).restore)
	}
}

func (r *run) loseIndex() {
	progress := r.saved(r.troubled).Progress
	disk := r.afterPowerCut(r.disk)
	for _, file := range []string{progress.Index.File, progress.Build.File} {
		if file != "" && r.random.IntN(4) > 0 {
			// An earlier trouble may have taken the file already.
			if err := disk.Remove(disk.PathJoin("index", file)); !errors.Is(err, fs.ErrNotExist) {
				require.NoError(r.t, err)
			}
		}
	}
	r.restartDaemon(disk)
}

func (r *run) addAndRemoveArcs() {
	node := func() uint32 { return 1 + r.random.Uint32N(r.troubled.lastPage+20) }
	if have := r.graphArcs(r.troubled); len(have) > 1 {
		a := have[r.random.IntN(len(have))]
		stray := node()
		add := []arc.Arc{{Parent: a.Child, Child: a.Parent}, {Parent: a.Child, Child: a.Child}, {Parent: stray, Child: stray}, {Parent: node(), Child: arc.MaxID}}
		r.tamper(add[r.random.IntN(len(add)):][:1], []arc.Arc{a}[:r.random.IntN(2)])
	}
}

func (r *run) dumpOrLoad() {
	graph := r.admin.Graph(r.troubled.name)
	if r.dumpMeta == nil {
		info, _ := graph.Info(r.t.Context())
		r.dump, r.dumpMeta = r.graphArcs(r.troubled), info.Meta
		return
	}
	r.tamper(arc.Diff(r.dump, r.graphArcs(r.troubled)))
	for name, value := range r.dumpMeta {
		_ = graph.SetMeta(r.t.Context(), name, value)
	}
}

// plan gives each call a latency of its own, which puts all calls in one order, and fails a share of them.
func (r *run) plan(share float64) fault.Plan {
	random := r.stream()
	return func(call string) (time.Duration, fault.Kind) {
		r.traceMu.Lock()
		defer r.traceMu.Unlock()
		latency, kind := time.Duration(1+random.Int64N(int64(20*time.Millisecond))), fault.None
		if random.Float64() < share && !r.calm.Load() {
			kind = fault.Kinds[random.IntN(len(fault.Kinds))]
		}
		h := fnv.New64a()
		fmt.Fprint(h, time.Now().UnixNano(), call, kind)
		r.trace += h.Sum64()
		if kind != fault.None && *onlySeed != 0 {
			r.t.Log(time.Now().Format("15:04:05.000"), call, kind)
		}
		return latency, kind
	}
}

func simulate(t *testing.T, seed uint64) (trace uint64) {
	r := &run{world: newWorld(t, seed, seed%2 == 0)}
	level := reach(seed / 2 % 3)
	r.level = level
	size := func() int { return 2 + r.random.IntN([]int{4, 20, 200}[r.random.IntN(3)]) }
	options := syncer.Options{
		PassDelay: 2 * time.Second, Namespaces: [][]int{nil, nil, {wiki.CategoryNamespace}, {0}}[r.random.IntN(4)],
		Sizes: syncer.Sizes{Changes: size(), Pages: size(), Dependents: size(), Scan: size(), Load: size(), Guarded: math.MaxInt64},
	}
	if level >= withScan {
		options.ScanPeriod = 15 * time.Second
	}
	if level >= withAudit {
		options.AuditPeriod = 30 * time.Second
	}
	r.troubled, r.sibling = r.addWiki("troubled", options), r.addWiki("sibling", syncer.Options{PassDelay: 4 * time.Second})
	share := []float64{0, 0.005, 0.02, 0.06}[r.random.IntN(4)]
	r.troubled.sourcePlan, r.troubled.graphPlan, r.troubled.savePlan = r.plan(2*share), r.plan(share/2), r.plan(2*share)
	r.sibling.sourcePlan, r.sibling.graphPlan = r.plan(0), r.plan(0)

	// Each run leaves out half of the kinds of event, so that the rare ones get their turn.
	urn, mayImport := []event{events[0]}, false
	for _, e := range events {
		if e.needs <= level && r.random.IntN(2) == 0 {
			urn, mayImport = append(urn, slices.Repeat([]event{e}, e.weight)...), mayImport || e.empties
		}
	}
	r.startDaemon()
	var generation, lastSeen string
	lastFresh := time.Now()
	for step := range 60 {
		r.pass(time.Duration(r.random.Int64N(int64(2 * time.Second))))
		if p := r.saved(r.troubled).Progress; p.Import.Running || p.Index.File == "" || p.Generation != lastSeen || p.Generation == "" {
			r.importedBy, lastSeen = time.Now(), p.Generation
		}
		e := urn[r.random.IntN(len(urn))]
		if e.happen(r); *onlySeed != 0 {
			t.Log(time.Now().Format("15:04:05.000"), e.name)
		}
		if step%5 == 0 {
			r.sibling.do((*editor).edit)
		}
		if asOf := r.saved(r.sibling).Progress.Freshness.AsOf; asOf.After(lastFresh) {
			lastFresh = asOf
		}
		require.Less(t, time.Since(lastFresh), 20*time.Second, "the sibling has stopped advancing")
		if p := r.saved(r.troubled).Progress; !p.Import.Running {
			generation = p.Generation
		} else if !mayImport && len(r.troubled.arcs()) > 10 {
			require.Empty(t, generation, "a graph with content is being imported again")
		}
	}
	synctest.Wait() // or a daemon that the last event has started would race with the calm
	r.calm.Store(true)
	r.requireExact(r.troubled)
	r.requireExact(r.sibling)
	if r.original != nil && !r.tampered { // with two writers, no way of removing arcs is safe
		require.Empty(t, r.original.Traps())
	}
	r.traceMu.Lock()
	defer r.traceMu.Unlock()
	return r.trace
}

func TestRandomRunsEndExact(t *testing.T) {
	first, last := uint64(1), *seeds
	if testing.Short() {
		last = min(last, 30)
	}
	if *onlySeed != 0 {
		first, last = *onlySeed, *onlySeed
	}
	for seed := first; seed <= last; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			t.Cleanup(func() {
				if t.Failed() {
					t.Logf("replay with: go test ./internal/test/simulation -run Random -seed %d -v", seed)
				}
			})
			synctest.Test(t, func(t *testing.T) { simulate(t, seed) })
		})
	}
}

func TestASeedReplaysTheSameCalls(t *testing.T) {
	seen := map[uint64]bool{}
	for seed := uint64(1); seed <= 6; seed++ {
		var traces [2]uint64
		for i := range traces {
			synctest.Test(t, func(t *testing.T) { traces[i] = simulate(t, seed) })
		}
		require.Equal(t, traces[0], traces[1], "seed %d", seed)
		require.False(t, seen[traces[0]], "two seeds made the same calls")
		seen[traces[0]] = true
	}
}
