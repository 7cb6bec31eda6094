package deps_test

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
)

func testParallelPops(t *testing.T, d deployment) {
	connect := d(t)
	rigs := []*rig{newRig(t, connect(), deps.Options{}), newRig(t, connect(), deps.Options{})}
	pages, updates := named("page", 300), []deps.Update{update("source", 1000)}
	for i, url := range pages {
		updates = append(updates, update(url, i, "source"))
	}
	rigs[0].put(updates...)

	var workers sync.WaitGroup
	var mu sync.Mutex
	var popped []string
	for worker := range 6 {
		workers.Go(func() {
			for {
				leased, err := rigs[worker%2].Pop(t.Context(), 7, time.Minute, 0)
				if !assert.NoError(t, err) || len(leased) == 0 {
					return
				}
				mu.Lock()
				popped = append(popped, urlsOf(leased)...)
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	assert.ElementsMatch(t, pages, popped)
}

// testParallelWriters races updates, removals, rebuilds and two backgrounds on a few resources.
// Cycles do slip through then. In the end there must be none, and nothing dirty may be forgotten.
func testParallelWriters(t *testing.T, d deployment) {
	connect := d(t)
	opts := deps.Options{InlineDependents: 3, MaxAttempts: 1 << 30}
	rigs := []*rig{newRig(t, connect(), opts), newRig(t, connect(), opts)}
	background, stop := context.WithCancel(t.Context())
	var backgrounds, clients sync.WaitGroup
	var clock atomic.Int64
	urls := named("r", 20)
	for _, r := range rigs {
		backgrounds.Go(func() { r.engine.Run(background) })
	}
	for client := range 4 {
		clients.Go(func() {
			r, random := rigs[client%2], rand.New(rand.NewPCG(8, uint64(client)))
			for range 40 {
				batch := []deps.Update{randomUpdate(random, urls, int(clock.Add(1))), randomUpdate(random, urls, int(clock.Add(1)))}
				leased, err := r.Pop(t.Context(), 1, time.Minute, 0)
				assert.NoError(t, err)
				for _, l := range leased {
					batch = append(batch, deps.Update{URL: l.URL, Timestamp: at(int(clock.Add(1))), Lease: l.Lease, KeepDependencies: true})
				}
				_, err = r.Update(t.Context(), batch)
				assert.NoError(t, err)
				if random.IntN(8) == 0 {
					if err := r.Remove(t.Context(), urls[random.IntN(len(urls))]); err != nil {
						assert.ErrorIs(t, err, deps.ErrUnknown)
					}
				}
			}
		})
	}
	clients.Wait()
	stop()
	backgrounds.Wait()

	r := rigs[0]
	r.pass(time.Minute)
	r.settle()
	m := r.exported()
	for url, u := range m {
		require.False(t, m.reaches(u.Dependencies, url, map[string]bool{}), "%s is on a cycle", url)
	}
	r.requireExact(m)
}
