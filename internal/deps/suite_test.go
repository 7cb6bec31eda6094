package deps_test

import (
	"fmt"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/deps/embedded"
	"github.com/wikisync/wikisync/internal/deps/sqlstore"
	"github.com/wikisync/wikisync/internal/deps/store"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

// deployment makes empty stores. Each call of the result is another process's way to the same one.
type deployment func(*testing.T) (connect func() store.Store)

// suite is what every deployment must pass.
var suite = []struct {
	name string
	run  func(*testing.T, deployment)
}{
	{"dirt spreads a step at a time", testSpreading},
	{"old updates and unknown names", testOldAndUnknown},
	{"leases", testLeases},
	{"a change during a lease", testChangeDuringLease},
	{"parking", testParking},
	{"waiting", testWaiting},
	{"hub", testHub},
	{"cycles are refused", testCycleRefused},
	{"cycles are swept", testCycleSwept},
	{"removal", testRemoval},
	{"unchanged hash", testUnchangedHash},
	{"largest input", testLargestInput},
	{"backup", testBackup},
	{"model", testModel},
	{"crash at every write", testCrashAtEveryWrite},
	{"parallel pops", testParallelPops},
	{"parallel writers", testParallelWriters},
}

func runSuite(t *testing.T, d deployment) {
	for _, test := range suite {
		t.Run(test.name, func(t *testing.T) { test.run(t, d) })
	}
}

func TestEmbedded(t *testing.T) { runSuite(t, inMemory) }

func inMemory(t *testing.T) func() store.Store {
	// The cache is too small for the larger tests, so that they read from Pebble too.
	s, err := embedded.Open("deps", embedded.Options{FS: vfs.NewMem(), Cache: 64 << 10})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return func() store.Store { return s }
}

func TestSQL(t *testing.T) {
	testenv.OnEachFlavor(t, func(t *testing.T, flavor testenv.Flavor) { runSuite(t, onSQL(flavor.Shared(t), nil, 1)) })
}

// With more shards than one pop compares, the order is loose, but nothing may be left behind.
func TestManyShards(t *testing.T) {
	testenv.OnEachFlavor(t, func(t *testing.T, flavor testenv.Flavor) {
		testParallelPops(t, onSQL(flavor.Shared(t), nil, store.MaxShards))
	})
}

var databases atomic.Int64

func onSQL(server *testenv.SQLServer, dataServers []string, shards int) deployment {
	return func(t *testing.T) func() store.Store {
		dsn := server.DSN(fmt.Sprint("deps", databases.Add(1)))
		_, err := sqlstore.Create(t.Context(), dsn, dataServers, shards)
		require.NoError(t, err)
		return func() store.Store {
			s, err := sqlstore.Open(t.Context(), dsn)
			require.NoError(t, err)
			t.Cleanup(func() { require.NoError(t, s.Close()) })
			return s
		}
	}
}

// rig is an engine behind HTTP. Its clock and its background move only when told to.
type rig struct {
	*api.Client
	t      *testing.T
	engine *deps.Engine
	now    atomic.Int64
}

func newRig(t *testing.T, s store.Store, opts deps.Options) *rig {
	r := &rig{t: t}
	r.now.Store(at(1e6).UnixNano())
	opts.Now = func() time.Time { return time.Unix(0, r.now.Load()) }
	r.engine = deps.New(s, opts)
	server := httptest.NewServer(api.Handler(r.engine, api.Options{}))
	t.Cleanup(server.Close)
	var err error
	r.Client, err = api.NewClient(server.URL, "")
	require.NoError(t, err)
	return r
}

func (d deployment) rig(t *testing.T, opts deps.Options) *rig { return newRig(t, d(t)(), opts) }

func at(seconds int) time.Time { return time.Unix(1_700_000_000+int64(seconds), 0).UTC() }

func update(url string, seconds int, dependencies ...string) deps.Update {
	return deps.Update{URL: url, Timestamp: at(seconds), Dependencies: dependencies}
}

func named(prefix string, n int) []string {
	urls := make([]string, n)
	for i := range urls {
		urls[i] = fmt.Sprintf("%s%05d", prefix, i)
	}
	return urls
}

func (r *rig) pass(d time.Duration) { r.now.Add(int64(d)) }

func (r *rig) try(u deps.Update) deps.Result {
	r.t.Helper()
	results, err := r.Update(r.t.Context(), []deps.Update{u})
	require.NoError(r.t, err)
	return results[0]
}

// put requires that all updates are applied.
func (r *rig) put(updates ...deps.Update) {
	r.t.Helper()
	results, err := r.Update(r.t.Context(), updates)
	require.NoError(r.t, err)
	for _, result := range results {
		require.Equal(r.t, deps.Updated, result.Status, "%+v", result)
	}
}

func (r *rig) pop(n int) []deps.Leased {
	r.t.Helper()
	leased, err := r.Pop(r.t.Context(), n, time.Minute, 0)
	require.NoError(r.t, err)
	return leased
}

func urlsOf(leased []deps.Leased) []string {
	urls := []string{}
	for _, l := range leased {
		urls = append(urls, l.URL)
	}
	return urls
}

func (r *rig) popAll() []string { r.t.Helper(); return urlsOf(r.pop(deps.MaxPage)) }

func (r *rig) show(url string) deps.Resource {
	r.t.Helper()
	resource, err := r.Lookup(r.t.Context(), url)
	require.NoError(r.t, err)
	return resource
}

func (r *rig) stats() deps.Stats {
	r.t.Helper()
	stats, err := r.Stats(r.t.Context())
	require.NoError(r.t, err)
	return stats
}

// step does one piece of each background job, and reports whether there was any.
func (r *rig) step() bool {
	r.t.Helper()
	marked, err := r.engine.Step(r.t.Context())
	require.NoError(r.t, err)
	swept, err := r.engine.Sweep(r.t.Context())
	require.NoError(r.t, err)
	return marked || swept
}

// settle does all that is pending. It moves the clock only for tasks that were left to others.
func (r *rig) settle() {
	r.t.Helper()
	for steps := 0; r.stats().Pending > 0; steps++ {
		require.Less(r.t, steps, 2000, "the background's work does not end")
		if !r.step() {
			r.pass(4 * time.Second)
		}
	}
}

// dependents reads all pages.
func (r *rig) dependents(url string, limit int) (all []string) {
	r.t.Helper()
	for after := ""; ; {
		urls, next, err := r.Dependents(r.t.Context(), url, after, limit)
		require.NoError(r.t, err)
		require.LessOrEqual(r.t, len(urls), limit)
		if all, after = append(all, urls...), next; next == "" {
			return all
		}
	}
}
