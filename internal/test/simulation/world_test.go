package simulation

import (
	"context"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/graphserv/server"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/test/fault"
	"github.com/wikisync/wikisync/internal/test/original"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

const graphTimeout = 5 * time.Second

// world is a daemon with its disk, a graph server and some wikis, inside a synctest bubble.
type world struct {
	t      *testing.T
	random *rand.Rand
	wikis  []*simWiki

	disk       *vfs.MemFS
	store      *state.Store
	indexes    *index.Set
	supervisor *actors.Supervisor

	// The graph server is the double of the original if that is set, and else ours.
	original  *original.Server
	mu        sync.Mutex
	ours      *server.Server
	graphDisk *vfs.MemFS
	// admin is another client, which meets no faults.
	admin *client.Client
}

// simWiki is a wiki, and how the daemon runs it.
type simWiki struct {
	*editor
	name    string
	options syncer.Options
	// The plans are three, because the calls of different ones may run side by side.
	sourcePlan, graphPlan, savePlan fault.Plan
	jitter                          *rand.Rand
	client                          *client.Client
}

func faultless(string) (time.Duration, fault.Kind) { return 0, fault.None }

func newWorld(t *testing.T, seed uint64, onOriginal bool) *world {
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 0)), disk: vfs.NewCrashableMem(), graphDisk: vfs.NewCrashableMem()}
	if onOriginal {
		w.original = original.New(original.Options{})
	} else {
		w.openOurs()
	}
	w.admin = w.connect(faultless)
	t.Cleanup(func() {
		w.stopDaemon()
		w.admin.Close()
		if onOriginal {
			w.original.Close()
		} else {
			require.NoError(t, w.ours.Close())
		}
		time.Sleep(time.Hour) // lets the bubble's last timers run out
	})
	return w
}

func (w *world) stream() *rand.Rand { return rand.New(rand.NewPCG(w.random.Uint64(), 0)) }

// addWiki makes a wiki whose pages are an hour old.
func (w *world) addWiki(name string, options syncer.Options) *simWiki {
	sw := &simWiki{
		editor: &editor{model: newModel(options.Namespaces), random: w.stream()}, name: name, options: options,
		sourcePlan: faultless, graphPlan: faultless, savePlan: faultless, jitter: w.stream(),
	}
	if sw.idGap = 3; w.original == nil {
		sw.idGap = 5000 // across the blocks of the copy; on the original, searching that many ids is slow
	}
	for range 40 {
		sw.edit()
	}
	time.Sleep(time.Hour)
	sw.runDue()
	time.Sleep(time.Minute)
	w.wikis = append(w.wikis, sw)
	return sw
}

func (w *world) openOurs() {
	ours, err := server.Open(server.Options{Dir: "graphs", FS: w.graphDisk, OwnerPassword: "secret"})
	require.NoError(w.t, err)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.ours = ours
}

func (w *world) connect(plan fault.Plan) *client.Client {
	config := client.Config{Address: "simulated", Timeout: graphTimeout}
	if w.original == nil {
		config.User, config.Password = server.OwnerUser, "secret"
	}
	config.Dial = func(context.Context, string) (net.Conn, error) {
		near, far := net.Pipe()
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.original != nil {
			go w.original.ServeConn(far)
		} else {
			go w.ours.ServeConn(far)
		}
		return plan.Conn(near), nil
	}
	return client.New(config)
}

func (w *world) startDaemon() {
	var err error
	w.store, err = state.Open("state", state.Options{FS: w.disk})
	require.NoError(w.t, err)
	w.indexes = index.Open(w.store, w.disk, "index")
	w.supervisor = actors.NewSupervisor()
	for _, sw := range w.wikis {
		sw.client = w.connect(sw.graphPlan)
		w.supervisor.Supervise(w.spec(sw))
	}
}

func (w *world) spec(sw *simWiki) actors.Spec {
	options := sw.options
	options.Key, options.Store, options.Owner, options.CreateGraph = sw.key(), w.store, "here", true
	options.Index = w.indexes.Of(sw.key())
	options.Source, options.Graph = sw.sourcePlan.Source(sw.model), sw.client.Graph(sw.name)
	return actors.Spec{
		Name: sw.name, Backoff: fsm.Backoff{Base: 250 * time.Millisecond, Cap: 4 * time.Second}, Jitter: sw.jitter.Float64,
		NewWorker: func() actors.Worker { return sw.savePlan.Worker(syncer.New(options)) },
	}
}

func (w *world) stopDaemon() {
	if w.supervisor == nil {
		return
	}
	w.supervisor.Stop()
	for _, sw := range w.wikis {
		sw.client.Close()
	}
	w.indexes.Close()
	require.NoError(w.t, w.store.Close())
	w.supervisor = nil
}

// restartDaemon goes on with what is on the given disk.
func (w *world) restartDaemon(disk *vfs.MemFS) {
	w.stopDaemon()
	w.disk = disk
	w.startDaemon()
}

// afterPowerCut returns what a disk holds if the power goes now: all that is unsynced, or none of it.
// Pebble would choose a part in the order of a map, which no seed replays.
func (w *world) afterPowerCut(disk *vfs.MemFS) *vfs.MemFS {
	return disk.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 100 * w.random.IntN(2), RNG: w.stream()})
}

// restartServer has ours go on with the given disk. The original forgets everything.
func (w *world) restartServer(disk *vfs.MemFS) {
	if w.original != nil {
		w.original.Restart()
		return
	}
	require.NoError(w.t, w.ours.Close())
	w.graphDisk = disk
	w.openOurs()
}

func (sw *simWiki) key() state.Key { return state.Key{Wiki: sw.name, Graph: sw.name} }

func (w *world) saved(sw *simWiki) state.Wiki {
	saved, _ := w.store.Wiki(sw.key())
	return saved
}

// graphArcs returns none for a missing graph.
func (w *world) graphArcs(sw *simWiki) []arc.Arc {
	if w.original != nil {
		return w.original.Arcs(sw.name)
	}
	arcs, _ := w.admin.Graph(sw.name).Arcs(w.t.Context(), arc.Range{First: 1, Last: arc.MaxID})
	return arcs
}

// indexed returns what the wiki's index holds, as [model.records] does.
func (w *world) indexed(sw *simWiki) []index.Record {
	view, err := w.indexes.Of(sw.key()).View()
	if err != nil {
		return nil
	}
	defer view.Close()
	records := []index.Record{}
	for _, slot := range view.SlotsIn(arc.Range{First: 1, Last: arc.MaxID}, view.Slots()) {
		record := view.Record(slot)
		record.Linked = 0
		records = append(records, record)
	}
	return records
}

// pass lets time go by, running the wikis' jobs as they fall due.
func (w *world) pass(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		// An odd length keeps the driver from waking at the same instant as an actor.
		time.Sleep(min(time.Until(end), time.Second) + time.Duration(1+w.random.IntN(1000)))
		synctest.Wait()
		for _, sw := range w.wikis {
			sw.do((*editor).runDue)
		}
	}
}

func (sw *simWiki) do(action func(*editor)) {
	defer sw.lock()()
	action(sw.editor)
}

// isExact reports whether the wiki is at rest, with a graph and an index that equal it.
func (w *world) isExact(sw *simWiki) bool {
	record := w.saved(sw).Record
	return len(sw.later) == 0 && record.State == fsm.Synced && record.Condition == nil && slices.Equal(sw.arcs(), w.graphArcs(sw)) &&
		slices.EqualFunc(sw.records(), w.indexed(sw), index.Record.Equal)
}

// requireExact gives the daemon some minutes.
func (w *world) requireExact(sw *simWiki) {
	w.t.Helper()
	for range 300 {
		if w.pass(time.Second); w.isExact(sw) {
			return
		}
	}
	missing, extra := arc.Diff(sw.arcs(), w.graphArcs(sw))
	history, _ := w.store.History(sw.key())
	for _, note := range history {
		w.t.Logf("%s %v → %v %s", note.At.Format(time.TimeOnly), note.From, note.To, note.Message)
	}
	assert.Equal(w.t, sw.records(), w.indexed(sw))
	w.t.Fatalf("%s: missing %v, extra %v; %+v", sw.name, missing, extra, w.saved(sw))
}
