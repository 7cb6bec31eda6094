package dispatch

import (
	"context"
	"testing"
	"time"

	"github.com/gomodule/redigo/redis"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/lock"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// eachKindOfLock runs a test with a function that takes a site's lock from whoever has it.
func eachKindOfLock(t *testing.T, test func(t *testing.T, f *farm, breakLock func(site string))) {
	t.Run("mysql", func(t *testing.T) {
		f := newFarm(t)
		test(t, f, func(site string) {
			name := lock.Name(f.repo.Database, site)
			f.repo.Exec("KILL ?", f.repo.Number("SELECT IS_USED_LOCK(?)", name))
			await(t, "the lock to go", func() bool { return f.repo.Number("SELECT IS_FREE_LOCK(?)", name) == 1 })
		})
	})
	t.Run("redis", func(t *testing.T) {
		f := newFarm(t)
		conn, err := redis.Dial("tcp", f.useRedis(), redis.DialPassword(redisPassword))
		require.NoError(t, err)
		defer conn.Close()
		test(t, f, func(site string) {
			name := lock.Name(f.repo.Database, site)
			left, err := redis.Int64(conn.Do("PTTL", name))
			require.NoError(t, err)
			require.True(t, 0 < left && left <= lock.Lifetime.Milliseconds(), "the lock would expire in %d ms", left)
			_, err = conn.Do("DEL", name)
			require.NoError(t, err)
		})
	})
}

func TestOnlyTheHolderMovesAPosition(t *testing.T) {
	eachKindOfLock(t, func(t *testing.T, f *farm, breakLock func(string)) {
		f.queue("c")
		first, second := f.instance(), f.instance()
		require.NoError(t, first.Prepare(t.Context()))
		held, cursor, err := first.locks.acquire(t.Context(), "c")
		require.NoError(t, err)
		_, _, err = second.locks.acquire(t.Context(), "c")
		require.ErrorIs(t, err, errLocked)
		cursor.Position.Seen = 1
		cursor, err = held.save(cursor)
		require.NoError(t, err)

		breakLock("c")
		cursor.Position.Seen = 2
		for range 2 { // the second time it would have a new connection
			_, err = held.save(cursor)
			require.Error(t, err)
		}
		assert.EqualValues(t, 1, f.repo.Seen("c"))

		successor, cursor, err := second.locks.acquire(t.Context(), "c")
		require.NoError(t, err)
		held.release()
		_, _, err = first.locks.acquire(t.Context(), "c")
		require.ErrorIs(t, err, errLocked, "a release frees no lock of another's")

		f.repo.Exec("UPDATE {wb_changes_dispatch} SET chd_seen = 0")
		cursor.Position.Seen = 3
		_, err = successor.save(cursor)
		require.ErrorIs(t, err, repo.ErrMoved)
		assert.Zero(t, f.repo.Seen("c"))

		second.Close()
		await(t, "the lock of a closed instance", func() bool {
			_, _, err := first.locks.acquire(t.Context(), "c")
			return err == nil
		})
	})
}

func TestWorkStopsWhenItsLockIsLost(t *testing.T) {
	eachKindOfLock(t, func(t *testing.T, f *farm, breakLock func(string)) {
		t.Parallel()
		f.queue("c")
		d := f.instance()
		require.NoError(t, d.Prepare(t.Context()))
		held, _, err := d.locks.acquire(t.Context(), "c")
		require.NoError(t, err)
		breakLock("c")
		await(t, "the heartbeat", func() bool { return held.ctx.Err() != nil })
	})
}

func TestInstancesShareTheWork(t *testing.T) {
	eachKindOfLock(t, func(t *testing.T, f *farm, _ func(string)) {
		f.set("batch_size=7")
		var clients []wikibasetest.Client
		for _, name := range []string{"a", "b", "c", "d", "e", "f"} {
			clients = append(clients, f.queue(name, "Q1"))
		}
		instances := []*Dispatcher{f.start(), f.start(), f.start()}
		for range 40 {
			f.repo.Add(repeated(label("Q1"), 5)...)
		}
		for _, c := range clients {
			awaitNotified(t, c, upTo(200)...)
		}
		await(t, "the counts", func() bool {
			return instances[0].Delivered()+instances[1].Delivered()+instances[2].Delivered() == 6*200
		})
	})
}

func TestPHPsLockKeepsUsOff(t *testing.T) {
	f := newFarm(t)
	locked, free := f.queue("locked", "Q1"), f.queue("free", "Q1")
	php, err := f.repo.DB.Conn(t.Context())
	require.NoError(t, err)
	defer php.Close()
	name := "Wikibase." + f.repo.Database + ".dispatchChanges.locked"
	_, err = php.ExecContext(t.Context(), "DO GET_LOCK(?, 5)", name)
	require.NoError(t, err)
	f.repo.Add(label("Q1"))
	t.Parallel()
	f.once()
	assert.Equal(t, upTo(1), free.Notified())
	assert.Empty(t, locked.Notified())

	f.start()
	_, err = php.ExecContext(t.Context(), "DO RELEASE_LOCK(?)", name)
	require.NoError(t, err)
	awaitNotified(t, locked, 1)
	await(t, "an idle client's lock to be free", func() bool { return f.repo.Number("SELECT IS_FREE_LOCK(?)", name) == 1 })
}

func TestMySQLLocksLastWhileTheirHolderLives(t *testing.T) {
	f := newFarm(t)
	t.Parallel()
	f.queue("living")
	d := f.instance()
	require.NoError(t, d.Prepare(t.Context()))
	held, cursor, err := d.locks.acquire(t.Context(), "living")
	require.NoError(t, err)

	frozen, err := d.repo.DB.Session(t.Context())
	require.NoError(t, err)
	defer frozen.Close(false)
	require.NoError(t, lock.MySQL{}.Begin(t.Context(), frozen))
	got, err := lock.MySQL{}.Take(t.Context(), frozen, []string{"frozen"})
	require.NoError(t, err)
	require.Equal(t, []bool{true}, got)
	await(t, "a silent holder to lose its lock", func() bool { return f.repo.Number("SELECT IS_FREE_LOCK('frozen')") == 1 })
	_, err = held.save(cursor)
	assert.NoError(t, err)
}

func TestRedisTroubleHidesThePassword(t *testing.T) {
	f := newFarm(t)
	f.useRedis()
	f.queue("c", "Q1")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	err := f.set("redis_password=mistaken").instance().Once(ctx)
	require.ErrorContains(t, err, "redis_password")
	assert.NotContains(t, err.Error(), "mistaken")
}

func TestALongLockNameIsHashed(t *testing.T) {
	assert.Equal(t, "Wikibase.repo.dispatchChanges.enwiki", lock.Name("repo", "enwiki"))
	assert.Equal(t, "1818252ad08cf3a8f943cca2d339056c1a910edf", lock.Name("a_repo_with_quite_a_long_name", "zh_min_nanwiki"))
}
