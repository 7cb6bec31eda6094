package deps_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
)

func testSpreading(t *testing.T, d deployment) {
	r := d.rig(t, deps.Options{})
	r.put(update("template", 1), update("young", 3, "template"), update("old", 2, "template"), update("cdn", 4, "old"), update("same", 5, "template"))
	assert.Empty(t, r.popAll())

	assert.Equal(t, deps.Result{URL: "template", Status: deps.Updated}, r.try(update("template", 5)))
	assert.Equal(t, deps.Stats{Resources: 5, Dependencies: 4, Dirty: 2, Oldest: at(2), Shards: r.stats().Shards}, r.stats())
	assert.Equal(t, []deps.Cause{{URL: "template", Timestamp: at(5)}}, r.show("old").Because)
	assert.Equal(t, "clean", r.show("cdn").State)
	assert.Equal(t, []string{"old", "young"}, r.popAll())

	r.put(update("old", 6, "template"), update("young", 6))
	assert.Equal(t, []string{"cdn"}, r.popAll())
	assert.ElementsMatch(t, []string{"old", "same"}, r.dependents("template", 1))
}

func testOldAndUnknown(t *testing.T, d deployment) {
	r := d.rig(t, deps.Options{})
	r.put(update("page", 5, "later"))
	result := r.try(update("page", 4))
	assert.Equal(t, deps.Ignored, result.Status)
	assert.Contains(t, result.Reason, "older than the stored one")
	assert.Equal(t, []string{"later"}, r.show("page").Dependencies)

	_, err := r.Lookup(t.Context(), "later")
	require.ErrorIs(t, err, deps.ErrUnknown)
	assert.Equal(t, []string{"page"}, r.dependents("later", 10))
	assert.Empty(t, r.popAll())
	r.put(update("later", 6))
	assert.True(t, r.try(update("born old", 1, "later")).Dirty)
	assert.Equal(t, []string{"born old", "page"}, r.popAll())
}

func testLeases(t *testing.T, d deployment) {
	r, ctx := d.rig(t, deps.Options{}), t.Context()
	r.put(update("source", 9), update("a", 1, "source"), update("b", 2, "source"), update("c", 3, "source"))
	held := r.pop(3)
	assert.Empty(t, r.popAll())
	assert.Equal(t, "leased", r.show("a").State)

	_, err := r.Extend(ctx, "a", held[0].Lease, time.Hour)
	require.NoError(t, err)
	require.ErrorIs(t, r.Release(ctx, "b", held[0].Lease, ""), deps.ErrNoLease)
	require.NoError(t, r.Release(ctx, "b", held[1].Lease, ""))
	assert.Equal(t, []string{"b"}, r.popAll())
	r.put(update("b", 9, "source"))

	r.pass(time.Minute)
	again := r.pop(3)
	require.Equal(t, []string{"c"}, urlsOf(again))
	assert.Equal(t, 2, again[0].Attempts)
	_, err = r.Extend(ctx, "c", held[2].Lease, time.Hour)
	require.ErrorIs(t, err, deps.ErrNoLease)

	r.put(update("source", 20), deps.Update{URL: "c", Timestamp: at(10), Lease: held[2].Lease, KeepDependencies: true})
	assert.Equal(t, []string{"b"}, r.popAll(), "a late report must not end another worker's lease")
}

func testChangeDuringLease(t *testing.T, d deployment) {
	r := d.rig(t, deps.Options{})
	r.put(update("source", 5), update("by time", 1, "source"), update("by token", 2, "source"))
	held := r.pop(2)
	r.put(update("source", 7))
	assert.Empty(t, r.popAll())

	assert.True(t, r.try(update("by time", 6, "source")).Dirty)
	assert.True(t, r.try(deps.Update{URL: "by token", Timestamp: at(8), Lease: held[1].Lease, KeepDependencies: true}).Dirty)
	held = r.pop(2)
	require.Equal(t, []string{"by time", "by token"}, urlsOf(held))
	assert.False(t, r.try(deps.Update{URL: "by token", Timestamp: at(9), Lease: held[1].Lease, KeepDependencies: true}).Dirty)
}

func testParking(t *testing.T, d deployment) {
	r, ctx := d.rig(t, deps.Options{MaxAttempts: 2}), t.Context()
	r.put(update("source", 9), update("fails", 1, "source"), update("hangs", 2, "source"), update("stays old", 3, "source"))
	for attempt := range 2 {
		held := r.pop(3)
		require.Len(t, held, 3)
		require.NoError(t, r.Release(ctx, "fails", held[0].Lease, "'; out of ink"))
		assert.Equal(t, []string{"delayed", "parked"}[attempt], r.show("fails").State)
		r.put(update("stays old", 3, "source"))
		r.pass(time.Minute)
	}
	assert.Empty(t, r.popAll())
	assert.EqualValues(t, 3, r.stats().Parked)

	first, next, err := r.Parked(ctx, "", 2)
	require.NoError(t, err)
	assert.Equal(t, []string{"'; out of ink", "the lease ran out"}, []string{first[0].Failure, first[1].Failure})
	rest, next, err := r.Parked(ctx, next, 2)
	require.NoError(t, err)
	assert.Equal(t, []any{1, "stays old", ""}, []any{len(rest), rest[0].URL, next})

	require.NoError(t, r.Retry(ctx, "fails"))
	r.put(update("hangs", 10, "source"))
	assert.Equal(t, []string{"fails"}, r.popAll())
	assert.EqualValues(t, 1, r.stats().Parked)
}

func testWaiting(t *testing.T, d deployment) {
	connect := d(t)
	waiter, writer := newRig(t, connect(), deps.Options{}), newRig(t, connect(), deps.Options{})
	writer.put(update("page", 1, "source"))
	leased, err := waiter.Pop(t.Context(), 1, time.Minute, 10*time.Millisecond)
	require.NoError(t, err)
	require.Empty(t, leased)

	got := make(chan []deps.Leased)
	go func() {
		leased, err := waiter.Pop(t.Context(), 1, time.Minute, time.Minute)
		assert.NoError(t, err)
		got <- leased
	}()
	writer.put(update("source", 2))
	assert.Equal(t, []string{"page"}, urlsOf(<-got))
}

func testHub(t *testing.T, d deployment) {
	connect := d(t)
	r := newRig(t, connect(), deps.Options{InlineDependents: 10})
	pages := named("page", 4500)
	updates := []deps.Update{update("hub", 1), update("small hub", 1), update("plain", 1), update("user", 1, "plain")}
	for i, url := range pages {
		updates = append(updates, update(url, 2, "hub"))
		if i < 20 {
			updates = append(updates, update("other "+url, 2, "small hub"))
		}
	}
	r.put(updates...)
	assert.ElementsMatch(t, pages, r.dependents("hub", 1000))

	assert.True(t, r.try(update("hub", 3)).Pending)
	assert.True(t, r.show(pages[0]).Dirty, "a look-up does not wait for the marking")
	r.step()
	require.Less(t, r.stats().Dirty, int64(len(pages)))
	assert.False(t, r.try(update("plain", 3)).Pending)
	assert.Equal(t, []string{"user"}, urlsOf(r.pop(1)))

	// Those that were marked, and rebuilt, before the hub changes again must be marked again.
	var rebuilt []deps.Update
	for _, url := range r.popAll() {
		rebuilt = append(rebuilt, update(url, 4, "hub"))
	}
	require.NotEmpty(t, rebuilt)
	r.put(append(rebuilt, update("user", 4), update("hub", 5), update("small hub", 5))...)
	for range r.stats().Shards {
		r.step()
	}
	assert.EqualValues(t, 1, r.stats().Pending, "the small hub does not wait for the large one")

	successor := newRig(t, connect(), deps.Options{})
	successor.settle()
	assert.EqualValues(t, len(pages)+20, successor.stats().Dirty)
}

func testRemoval(t *testing.T, d deployment) {
	r, ctx := d.rig(t, deps.Options{}), t.Context()
	r.put(update("source", 5), update("other", 5), update("a", 1, "source"), update("b", 2, "source", "other"), update("c", 3, "other"))
	require.NoError(t, r.Remove(ctx, "source"))
	require.ErrorIs(t, r.Remove(ctx, "source"), deps.ErrUnknown)
	held := r.pop(3)
	require.Equal(t, []string{"b", "c"}, urlsOf(held))

	require.NoError(t, r.Remove(ctx, "c"))
	assert.Equal(t, deps.Ignored, r.try(deps.Update{URL: "c", Timestamp: at(9), Lease: held[1].Lease}).Status, "a report must not bring it back")
	r.put(update("source", 4))
	assert.Equal(t, []string{"a"}, r.popAll())
	for _, url := range []string{"a", "source", "other", "b"} {
		require.NoError(t, r.Remove(ctx, url))
	}
	assert.Equal(t, deps.Stats{Shards: r.stats().Shards}, r.stats())
}

func testUnchangedHash(t *testing.T, d deployment) {
	hashed := func(seconds int, hash string) deps.Update {
		return deps.Update{URL: "source", Timestamp: at(seconds), Hash: hash}
	}
	for skip, dirty := range map[bool][]string{false: {"page"}, true: {}} {
		r := d.rig(t, deps.Options{SkipUnchanged: skip})
		r.put(hashed(1, "x"), update("page", 2, "source"), hashed(3, "x"))
		assert.Equal(t, dirty, r.popAll())
		assert.Equal(t, at(3), r.show("source").Timestamp)
		r.put(update("page", 4, "source"), hashed(5, "y"))
		assert.Equal(t, []string{"page"}, r.popAll())
	}
}

func testLargestInput(t *testing.T, d deployment) {
	r := d.rig(t, deps.Options{})
	odd := `X'00'; DROP TABLE deps_heads; -- \ ? " ü 𝒳 `
	large := deps.Update{URL: odd + strings.Repeat("x", deps.MaxURL-len(odd)), Hash: strings.Repeat("#", deps.MaxHash), Timestamp: at(1).Add(1)}
	count := deps.MaxDependencies
	if testing.Short() {
		count /= 10
	}
	for _, start := range named("", count) {
		large.Dependencies = append(large.Dependencies, start+strings.Repeat("y", deps.MaxDependencyBytes/deps.MaxDependencies-len(start)))
	}
	r.put(large, update(large.Dependencies[count-1], 2), update("Case", 1), update("case", 1), update("case ", 1))
	got := r.pop(1)[0]
	assert.Equal(t, []any{large.URL, large.Hash, large.Timestamp}, []any{got.URL, got.Hash, got.Timestamp})
	assert.True(t, slices.Equal(large.Dependencies, got.Dependencies))
	assert.EqualValues(t, 5, r.stats().Resources)
}

func testBackup(t *testing.T, d deployment) {
	from, to := d.rig(t, deps.Options{SkipUnchanged: true}), d.rig(t, deps.Options{})
	urls := named("r", 600)
	var updates []deps.Update
	for i, url := range urls {
		updates = append(updates, update(url, i*7%100, append([]string{"never seen"}, urls[max(0, i-2):i]...)...))
		updates[i].Hash = url
	}
	from.put(updates...)
	from.put(deps.Update{URL: urls[0], Hash: urls[0], Timestamp: at(500)}, deps.Update{URL: urls[9], Timestamp: at(500), AsOf: at(0), KeepDependencies: true})
	from.settle()

	var backup, second bytes.Buffer
	require.NoError(t, from.Export(t.Context(), &backup))
	require.NoError(t, to.Import(t.Context(), bytes.NewReader(backup.Bytes()), func(_ int, result deps.Result) { assert.Equal(t, deps.Updated, result.Status) }))
	to.settle()
	require.NoError(t, to.Export(t.Context(), &second))
	assert.Equal(t, backup.String(), second.String())
	assert.Equal(t, from.stats(), to.stats())
	assert.Equal(t, from.popAll(), to.popAll())
}
