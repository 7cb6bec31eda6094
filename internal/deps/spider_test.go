package deps_test

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/sqlstore"
	"github.com/wikisync/wikisync/internal/deps/store"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

const spiderShards = 4

func TestSpider(t *testing.T) {
	cluster := testenv.StartSpider(t, 2)
	d := onSQL(cluster.Head, cluster.DataDSNs(), spiderShards)
	runSuite(t, d)
	t.Run("a shard moves", func(t *testing.T) { testShardMoves(t, cluster) })
	t.Run("a shard hangs", func(t *testing.T) { testHangingShard(t, cluster) })
	t.Run("a connection breaks in a transaction", func(t *testing.T) { testBrokenTransaction(t, cluster, d) })
	t.Run("a data server stops and returns", func(t *testing.T) { testOutage(t, cluster, d) })
}

// onServer returns those of the URLs whose shard is on one of the two data servers.
func onServer(server int, urls []string) (found []string) {
	for _, url := range urls {
		if store.IDOf(url).Shard(spiderShards)%2 == server {
			found = append(found, url)
		}
	}
	return found
}

func testOutage(t *testing.T, cluster *testenv.Spider, d deployment) {
	r, pages := d.rig(t, deps.Options{}), named("page", 60)
	hub, lost := onServer(0, named("hub", 20))[0], onServer(1, named("hub", 20))[0]
	updates := []deps.Update{update(hub, 1), update(lost, 1)}
	for _, url := range pages {
		updates = append(updates, update(url, 2, hub))
	}
	r.put(updates...)

	cluster.Data[1].Kill()
	assert.Equal(t, []int{1, 3}, r.stats().ShardsAway)
	results := r.engine.Update(t.Context(), []deps.Update{update(hub, 3), update(lost, 3)})
	assert.Equal(t, []any{deps.Updated, true, deps.Unavailable}, []any{results[0].Status, results[0].Pending, results[1].Status})
	assert.ElementsMatch(t, onServer(0, pages), r.popAll(), "the other server's resources are handed out meanwhile")
	r.pass(5 * time.Second)
	_, err := r.engine.Step(t.Context())
	require.Error(t, err)

	cluster.Data[1].Restart(t)
	testenv.Eventually(t, "the marking to end", func() error {
		r.pass(5 * time.Second)
		if _, err := r.engine.Step(t.Context()); err != nil {
			return err
		} else if stats := r.stats(); stats.Pending > 0 || stats.ShardsAway != nil {
			return fmt.Errorf("%+v", stats)
		}
		return nil
	})
	r.pass(time.Minute)
	assert.ElementsMatch(t, pages, r.popAll())
}

func testHangingShard(t *testing.T, cluster *testenv.Spider) {
	_, err := sqlstore.Create(t.Context(), cluster.Head.DSN("hanging"), cluster.DataDSNs(), 2)
	require.NoError(t, err)
	s, err := sqlstore.Open(t.Context(), cluster.Head.DSN("hanging")+"?readTimeout=3s")
	require.NoError(t, err)
	defer s.Close()
	r := newRig(t, s, deps.Options{})
	require.Empty(t, r.stats().ShardsAway)

	data := cluster.Data[1].Root(t, "hanging_01")
	_, err = data.Exec("LOCK TABLES deps_counts WRITE")
	require.NoError(t, err)
	require.Equal(t, []int{1}, r.stats().ShardsAway)
	require.NoError(t, data.Close())
	assert.Equal(t, []int{1}, r.stats().ShardsAway, "the shard is not asked again at once")
}

// A head that quietly connected again would write the rest of a transaction without its locks.
func testBrokenTransaction(t *testing.T, cluster *testenv.Spider, d deployment) {
	s, url := d(t)(), onServer(0, named("r", 20))[0]
	id, data := store.IDOf(url), cluster.Data[0].Root(t, "")
	r := newRig(t, s, deps.Options{})
	r.put(update(url, 1))
	require.Error(t, s.Use(t.Context(), func(tables store.Tables) error {
		return tables.Change(t.Context(), id.Shard(spiderShards), []store.ID{id}, true, func(rows []store.Row) {
			var connections string
			require.NoError(t, data.QueryRow("SELECT GROUP_CONCAT(id) FROM information_schema.processlist WHERE db LIKE 'deps%'").Scan(&connections))
			for connection := range strings.SplitSeq(connections, ",") {
				_, _ = data.Exec("KILL " + connection) // it may have ended
			}
			rows[0].Head.Timestamp, rows[0].Content.Hash = 0, "half"
		})
	}))
	testenv.Eventually(t, "a new connection", func() error { _, err := r.Lookup(t.Context(), url); return err })
	assert.Equal(t, []any{at(1), ""}, []any{r.show(url).Timestamp, r.show(url).Hash})
}

// testShardMoves follows the manual's steps for adding a server.
func testShardMoves(t *testing.T, cluster *testenv.Spider) {
	dsn, from, to := cluster.Head.DSN("moving"), cluster.Data[0], cluster.Data[1]
	// The account's password must pass through CREATE SERVER as it is.
	user := to.NewUser(t, `it's "odd" \ ,`, "ALL ON *.*")
	both := []string{from.DSN(""), fmt.Sprintf(`%s:it's "odd" \ ,@tcp(%s)/`, user, to.Addr())}
	open := func() *rig {
		s, err := sqlstore.Open(t.Context(), dsn)
		require.NoError(t, err)
		t.Cleanup(func() { _ = s.Close() })
		return newRig(t, s, deps.Options{})
	}
	refused := func(dsn string, servers []string, shards int, cause string) {
		_, err := sqlstore.Create(t.Context(), dsn, servers, shards)
		assert.ErrorContains(t, err, cause)
	}
	_, err := sqlstore.Create(t.Context(), dsn, both[:1], 2)
	require.NoError(t, err)
	r, pages := open(), named("page", 20)
	for _, url := range pages {
		r.put(update(url, 1, "hub"))
	}

	dump, err := exec.Command("mariadb-dump", "--no-defaults", "--user=root", "--host="+from.Host, "--port="+strconv.Itoa(from.Port), "--hex-blob", "--databases", "moving_01").Output()
	require.NoError(t, err)
	_, err = to.Root(t, "").Exec(string(dump))
	require.NoError(t, err)
	refused(dsn, both, 0, "drop the old copy")
	_, err = from.Root(t, "").Exec("DROP DATABASE moving_01")
	require.NoError(t, err)
	refused(dsn, both[:1], 0, "moving_01 is on none of the data servers")
	refused(dsn, both, 4, "another layout")
	refused(dsn, nil, 0, "another layout")
	refused(from.DSN("other"), both, 0, "lacks the Spider engine")
	_, err = sqlstore.Open(t.Context(), from.DSN("moving_00"))
	assert.ErrorContains(t, err, "give the DSN of the Spider head")

	placements, err := sqlstore.Create(t.Context(), dsn, both, 0)
	require.NoError(t, err)
	assert.Equal(t, []sqlstore.Placement{{Server: from.Addr(), Database: "moving_00"}, {Server: to.Addr(), Database: "moving_01"}}, placements)
	r = open()
	r.put(update("hub", 2))
	assert.ElementsMatch(t, pages, r.popAll())
}
