package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
)

// withRepo gives a site a Wikibase repo, and no wiki whose categories it would sync.
func withRepo(t *testing.T) (*site, wikibasetest.Repo) {
	s := newSite(t, embedded)
	repo := wikibasetest.NewRepo(t, testenv.SharedMariaDB(t))
	s.describe(repo.Wiki)
	s.set("mysql", keys{"port": repo.Server.Port, "user": "root"}).set("sync", keys{"categories": false})
	return s.set("wikibase", keys{"repo": repo.Name, "dispatch_interval": "100ms", "max_backoff": "200ms", "interwiki": "d"}), repo
}

// describe takes effect with the next set.
func (s *site) describe(w wikibasetest.Wiki) {
	s.sections["wiki."+w.Name] = keys{"database": w.Database, "table_prefix": w.Prefix}
}

func awaitPosition(t *testing.T, repo wikibasetest.Repo, site string, id uint64) {
	t.Helper()
	testenv.Eventually(t, "the position of "+site, func() error { return unless(repo.Seen(site) == id, "it is %d, not %d", repo.Seen(site), id) })
}

func TestDispatchAndPruneFromCron(t *testing.T) {
	t.Parallel()
	assert.Contains(t, newSite(t, embedded).set("sync", keys{}).fails("dispatch", "--once"), "set [wikibase] repo")
	s, repo := withRepo(t)
	assert.Contains(t, s.fails("dispatch", "--once"), "set [wikibase] clients")
	client := wikibasetest.NewClient(t, repo.Server, "enwiki")
	s.describe(client.Wiki)
	s.set("wikibase", keys{"clients": "enwiki", "mode": "apply"})
	client.Use(client.AddPage(0, "Mill"), "Q1", "X")
	repo.Subscribe("enwiki", "Q1")
	old := time.Now().Add(-48 * time.Hour)
	repo.Add(wikibasetest.Edit{Entity: "Q1", At: old, Revision: 1, Comment: "first"}, wikibasetest.Edit{Entity: "?", At: old, Revision: 2, Comment: "mended"})

	assert.Regexp(t, `enwiki +client +Updating +- +48h\S* +0 +2 `, s.ok("status"))
	assert.Contains(t, s.ok("prune"), "enwiki has yet to see them")
	assert.Equal(t, "1 change delivered\n", s.ok("dispatch", "--once"))
	assert.Contains(t, s.ok("status"), "change 2: change_object_id is no entity id")
	assert.Regexp(t, `note.*set aside`, s.ok("check"))
	assert.Equal(t, "0 changes deleted\n", s.ok("prune"))
	assert.Equal(t, "0 changes deleted\n", s.ok("prune", "--grace-minutes", "0", "--keep-days", "1", "--keep-hours", "25"))
	assert.Equal(t, "1 change deleted\n", s.ok("prune", "--grace-minutes", "0"))

	repo.Exec("UPDATE {wb_changes} SET change_object_id = 'Q1'")
	assert.Equal(t, "1 change retried, 0 still set aside\n1 change delivered\n", s.ok("dispatch", "--retry"))
	assert.Equal(t, []string{"Mill d>Ada first", "Mill d>Ada mended"}, client.RecentChanges())

	repo.Add(wikibasetest.Edit{Entity: "Q1", Revision: 3})
	assert.Equal(t, "client:enwiki: paused\n", s.ok("pause", "enwiki"))
	s.ok("run", "--once")
	assert.EqualValues(t, 2, repo.Seen("enwiki"))
	s.ok("resume", "client:enwiki")
	s.ok("run", "--once")
	assert.EqualValues(t, 3, repo.Seen("enwiki"))
	assert.Regexp(t, `(?s)paused by an operator.*resumed by an operator`, s.ok("history", "enwiki"))
	assert.Contains(t, s.fails("resync", "enwiki"), "only a client")
	assert.Contains(t, s.fails("dispatch", "--max-time", "soon"), "number of seconds")
	assert.Equal(t, "0 changes delivered\n", s.ok("dispatch", "--max-time", "3"))

	repo.Exec("INSERT INTO {job} (job_cmd, job_namespace, job_title, job_params) VALUES ('DispatchChanges', -1, 'Q1', '')")
	checked := s.run("check")
	assert.NotZero(t, checked.exit)
	assert.Contains(t, checked.stdout, "built-in dispatch is on")
}

func TestTheDaemonDispatchesAndShowsTheLag(t *testing.T) {
	t.Parallel()
	s, repo := withRepo(t)
	client := wikibasetest.NewQueue(t, repo.Server, repo.Database, "enwiki")
	s.describe(client.Wiki)
	s.set("wikibase", keys{"clients": "enwiki", "max_lag_factor": 60})
	repo.Subscribe("enwiki", "Q1")
	daemon := s.start()
	awaitPosition(t, repo, "enwiki", repo.Add(wikibasetest.Edit{Entity: "Q1"}))
	assert.Equal(t, "0 changes delivered\n", s.ok("dispatch", "--once"), "it runs beside the daemon")

	awaitMaxLag := func(want int) {
		testenv.Eventually(t, "the maxlag route", func() error {
			response, err := http.Get("http://" + s.httpAddress + "/api/dispatch/maxlag?maxlag=5")
			require.NoError(t, err)
			defer response.Body.Close()
			require.Equal(t, response.StatusCode == http.StatusServiceUnavailable, response.Header.Get("Retry-After") != "")
			return unless(response.StatusCode == want, "its status is %d", response.StatusCode)
		})
	}
	awaitMaxLag(http.StatusOK)
	s.ok("pause", "enwiki")
	id := repo.Add(wikibasetest.Edit{Entity: "Q1", At: time.Now().Add(-time.Hour)})
	awaitMaxLag(http.StatusServiceUnavailable)
	assert.Regexp(t, `^\{"lag":6\d[.\d]*,"type":"wikibase-dispatching","dispatchLag":3\d\d\d\}`, s.get("/api/dispatch/maxlag"))
	for _, text := range []string{s.get("/api/dispatch"), s.ok("status", "--dispatch", "--json")} {
		assert.EqualValues(t, 1, decode[status.Dispatch](t, text).Worst.Changes)
	}
	for _, text := range []string{s.get("/api/actors"), s.ok("status", "--actors", "--json")} {
		assert.Equal(t, "paused", decode[[]status.Actor](t, text)[0].Condition.Reason)
	}
	assert.Equal(t, "[]\n", s.ok("status", "--json"))
	metrics := s.get("/metrics")
	assert.Contains(t, metrics, `wikisync_actor_pending_changes{kind="client",name="enwiki"} 1`)
	assert.Contains(t, metrics, `wikisync_dispatch_lag_changes{of="median",repo="repowiki"} 1`)

	s.ok("resume", "enwiki")
	awaitPosition(t, repo, "enwiki", id)
	awaitMaxLag(http.StatusOK)
	daemon.stop()
	assert.Equal(t, []uint64{1, 2}, client.Notified())
}

func TestThreeInstancesServe300ClientsThroughKills(t *testing.T) {
	t.Parallel()
	const count, entities, kills, applying = 300, 20, 12, 4
	s, repo := withRepo(t)
	clients, names := make([]wikibasetest.Client, count), make([]string, count)
	entityOf := func(i int) string { return fmt.Sprint("Q", 1+i%entities) }
	for i := range clients {
		if names[i] = fmt.Sprint("c", i); i < applying {
			clients[i] = wikibasetest.NewClient(t, repo.Server, names[i])
			clients[i].Use(clients[i].AddPage(0, "A"), entityOf(i), "X")
			s.describe(clients[i].Wiki)
			s.sections["wiki."+names[i]]["mode"], s.sections["wiki."+names[i]]["null_revisions"] = "apply", true
		} else {
			clients[i] = wikibasetest.NewQueue(t, repo.Server, repo.Database, names[i])
			s.describe(clients[i].Wiki)
		}
		repo.Subscribe(names[i], entityOf(i))
	}
	silent, mute := names[count-1], newRelay(t, repo.Server.Addr())
	mute.allow(0)
	s.set("wiki."+silent, keys{"host": mute.address}).set("wikibase", keys{"clients": strings.Join(names, ","), "batch_size": 3})

	random, changesOf := rand.New(rand.NewPCG(1, 2)), map[string][]uint64{}
	var last uint64
	write := func() {
		edits := make([]wikibasetest.Edit, 40)
		for i := range edits {
			last++
			edits[i] = wikibasetest.Edit{ID: last, Entity: entityOf(random.IntN(entities)), Revision: last, Comment: fmt.Sprint(last)}
			changesOf[edits[i].Entity] = append(changesOf[edits[i].Entity], last)
		}
		repo.Add(edits...)
	}
	s.ok("prune") // which creates the tables
	instances := []*process{s.background("dispatch"), s.background("dispatch"), s.background("dispatch")}
	writes := func() int { return repo.Number("SELECT SUM(wc_revision) FROM {wikisync_clients}") }
	for range kills {
		// The kill comes while the clients are being served.
		awaited := writes() + 1 + random.IntN(count-1)
		write()
		testenv.Eventually(t, "progress", func() error { return unless(writes() >= awaited, "not yet") })
		victim := random.IntN(len(instances))
		instances[victim].kill()
		instances[victim] = s.background("dispatch")
	}

	verify := func(i int) {
		awaitPosition(t, repo, names[i], last)
		want := changesOf[entityOf(i)]
		if i >= applying {
			// The last statement of a killed instance can land just after its batch has been repeated.
			had := map[uint64]bool{}
			assert.Equal(t, want, slices.DeleteFunc(clients[i].Notified(), func(id uint64) (again bool) {
				again, had[id] = had[id], true
				return again
			}), names[i])
			return
		}
		var rows []string
		for _, id := range want {
			rows = append(rows, fmt.Sprint("A d>Ada ", id))
		}
		assert.Equal(t, rows, clients[i].RecentChanges(), names[i])
		assert.Equal(t, 1+len(want), clients[i].Number("SELECT COUNT(*) FROM {revision}"), names[i])
	}
	for i := range count - 1 {
		verify(i)
	}
	assert.Empty(t, clients[count-1].Notified())
	mute.allow(unlimited)
	verify(count - 1)
	for _, instance := range instances {
		instance.kill()
	}
}
