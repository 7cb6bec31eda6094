package deps_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/store"
)

// model is the promise, put naively: the last update of each URL.
type model map[string]deps.Update

func (m model) reaches(from []string, url string, seen map[string]bool) bool {
	return slices.ContainsFunc(from, func(next string) bool {
		if seen[next] {
			return false
		}
		seen[next] = true
		return next == url || m.reaches(m[next].Dependencies, url, seen)
	})
}

func (m model) update(u deps.Update) deps.Status {
	switch {
	case u.Timestamp.Before(m[u.URL].Timestamp):
		return deps.Ignored
	case m.reaches(u.Dependencies, u.URL, map[string]bool{}):
		return deps.Cycle
	}
	m[u.URL] = u
	return deps.Updated
}

// dirty is in the order of the URLs.
func (m model) dirty() []string {
	urls := []string{}
	for _, url := range slices.Sorted(maps.Keys(m)) {
		asOf := m[url].AsOf
		if asOf.IsZero() {
			asOf = m[url].Timestamp
		}
		if slices.ContainsFunc(m[url].Dependencies, func(d string) bool { return m[d].Timestamp.After(asOf) }) {
			urls = append(urls, url)
		}
	}
	return urls
}

func (r *rig) exported() model {
	m := model{}
	require.NoError(r.t, r.engine.Export(r.t.Context(), func(updates []deps.Update) error {
		for _, u := range updates {
			u.Rank = 0
			m[u.URL] = u
		}
		return nil
	}))
	return m
}

// requireExact takes a store without leases, and leaves it so.
func (r *rig) requireExact(m model) {
	r.t.Helper()
	r.settle()
	require.Equal(r.t, m, r.exported())
	leased := r.pop(deps.MaxPage)
	require.ElementsMatch(r.t, m.dirty(), urlsOf(leased))
	edges := 0
	for _, u := range m {
		edges += len(u.Dependencies)
	}
	stats := r.stats()
	require.EqualValues(r.t, []int64{int64(len(m)), int64(edges), int64(len(leased)), int64(len(leased))}, []int64{stats.Resources, stats.Dependencies, stats.Dirty, stats.Leased})
	r.pass(time.Minute)
}

func randomUpdate(random *rand.Rand, urls []string, seconds int) deps.Update {
	u := update(urls[random.IntN(len(urls))], seconds)
	for range random.IntN(4) {
		// The first URLs are hubs.
		u.Dependencies = append(u.Dependencies, urls[random.IntN(1+random.IntN(len(urls)))])
	}
	slices.Sort(u.Dependencies)
	u.Dependencies = slices.Compact(u.Dependencies)
	return u
}

func testModel(t *testing.T, d deployment) {
	r := d.rig(t, deps.Options{InlineDependents: 3, MaxAttempts: 1 << 30})
	random, urls, m := rand.New(rand.NewPCG(8, 1)), named("r", 24), model{}
	// held has the end of each lease.
	held := map[string]int64{}
	operations := 400
	if r.stats().Shards == 1 && !testing.Short() {
		operations = 1500
	}
	for i := range operations {
		switch url, dice := urls[random.IntN(len(urls))], random.IntN(20); {
		case dice < 10:
			batch := make([]deps.Update, 1+random.IntN(4))
			for k := range batch {
				batch[k] = randomUpdate(random, urls, i+random.IntN(60))
			}
			results, err := r.Update(t.Context(), batch)
			require.NoError(t, err)
			for k, u := range batch {
				require.Equal(t, m.update(u), results[k].Status, "operation %d: %+v", i, u)
				if path := results[k].Cycle; results[k].Status == deps.Updated {
					delete(held, u.URL)
				} else if path != nil {
					require.Equal(t, []string{u.URL, u.URL}, []string{path[0], path[len(path)-1]})
					require.Contains(t, u.Dependencies, path[1])
					for step := 2; step < len(path); step++ {
						require.Contains(t, m[path[step-1]].Dependencies, path[step])
					}
				}
			}
		case dice < 12:
			_, known := m[url]
			require.Equal(t, known, r.Remove(t.Context(), url) == nil)
			delete(m, url)
			delete(held, url)
		case dice < 14:
			if _, known := m[url]; known {
				require.Equal(t, slices.Contains(m.dirty(), url), r.show(url).Dirty, "operation %d: %s", i, url)
			}
			require.ElementsMatch(t, slices.DeleteFunc(slices.Collect(maps.Keys(m)), func(user string) bool {
				return !slices.Contains(m[user].Dependencies, url)
			}), r.dependents(url, 3))
		case dice < 15:
			r.step()
		case dice < 16:
			r.pass(25 * time.Second)
		default:
			r.settle()
			free := slices.DeleteFunc(m.dirty(), func(url string) bool { return held[url] > r.now.Load() })
			slices.SortFunc(free, func(a, b string) int { return m[a].Timestamp.Compare(m[b].Timestamp) })
			n := 1 + random.IntN(6)
			leased := r.pop(n)
			require.Len(t, leased, min(n, len(free)), "operation %d", i)
			for k, l := range leased {
				require.Contains(t, free, l.URL)
				require.Equal(t, m[free[k]].Timestamp, l.Timestamp, "operation %d: the oldest come first", i)
				if random.IntN(3) == 0 {
					require.NoError(t, r.Release(t.Context(), l.URL, l.Lease, ""))
				} else {
					held[l.URL] = l.Until.UnixNano()
				}
			}
		}
	}
	r.pass(time.Minute)
	r.requireExact(m)
}

// mortal is a process's way to a store. The process dies when its writes are used up.
type mortal struct {
	store.Store
	writes atomic.Int64
}

type mortalTables struct {
	store.Tables
	writes *atomic.Int64
}

func (m *mortal) Use(ctx context.Context, work func(store.Tables) error, _ ...store.ID) error {
	return m.Store.Use(ctx, func(tables store.Tables) error { return work(mortalTables{tables, &m.writes}) })
}

func (m mortalTables) Change(ctx context.Context, shard int, ids []store.ID, withContents bool, edit func([]store.Row)) error {
	if m.writes.Add(-1) < 0 {
		return errors.New("killed")
	}
	return m.Tables.Change(ctx, shard, ids, withContents, edit)
}

// testCrashAtEveryWrite has an engine die at its first write, the next at its second, and so on.
// Nobody repeats the work. Whatever was stored, the right resources must come out as dirty.
func testCrashAtEveryWrite(t *testing.T, d deployment) {
	connect := d(t)
	opts := deps.Options{InlineDependents: 2, MaxAttempts: 1 << 30}
	r, doomed := newRig(t, connect(), opts), &mortal{Store: connect()}
	opts.Now = func() time.Time { return time.Unix(0, r.now.Load()) }
	for writes := int64(0); doomed.writes.Load() <= 0; writes++ {
		u := named(fmt.Sprint(writes, "/"), 9)
		r.put(update(u[0], 1), update(u[1], 1), update(u[2], 5), update(u[3], 2, u[0], u[1]), update(u[4], 2, u[0]), update(u[5], 2, u[0]), update(u[6], 2, u[2]))

		doomed.writes.Store(writes)
		engine := deps.New(doomed, opts)
		batch := []deps.Update{update(u[0], 3), update(u[1], 3, u[6]), update(u[7], 1, u[8], u[5])}
		results := engine.Update(t.Context(), batch)
		_ = engine.Remove(t.Context(), u[2])
		_, _ = engine.Step(t.Context())
		_, _ = engine.Pop(t.Context(), 1, time.Second, 0)

		r.pass(time.Minute)
		r.settle()
		r.put(update(u[8], 4))
		m := r.exported()
		for i, result := range results {
			if result.Status == deps.Updated {
				require.Equal(t, batch[i].Timestamp, m[result.URL].Timestamp)
			}
		}
		r.requireExact(m)
		for _, url := range slices.Backward(u) {
			_ = r.Remove(t.Context(), url)
		}
	}
}
