package e2e

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/deps/api"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// depsService is a `deps serve` that keeps its address from start to start.
type depsService struct {
	*site
	*api.Client
	process *process
	address string
	flags   []string
}

func (s *site) serveDeps(flags ...string) *depsService {
	s.t.Helper()
	d := &depsService{site: s, address: anyPort, flags: flags}
	d.serve()
	var err error
	d.Client, err = api.NewClient(d.address, "")
	require.NoError(s.t, err)
	return d
}

func (d *depsService) serve() {
	d.t.Helper()
	d.process = d.background(append([]string{"deps", "serve", "--listen", d.address}, d.flags...)...)
	d.address = d.process.awaitOutput(`listening" address=(\S+)\s`)
}

// args are those of a command that talks to the service.
func (d *depsService) args(command string, rest ...string) []string {
	return append([]string{"deps", command, "--server", d.address}, rest...)
}

// put gives resources the time of now, and one dependency unless that is "".
func (d *depsService) put(dependency string, urls ...string) {
	d.t.Helper()
	updates := make([]deps.Update, len(urls))
	for i, url := range urls {
		updates[i] = deps.Update{URL: url, Timestamp: time.Now(), Dependencies: strings.Fields(dependency)}
	}
	testenv.Eventually(d.t, "the updates", func() error { _, err := d.Update(d.t.Context(), updates); return err })
}

func (d *depsService) await(what string, reached func(deps.Stats) bool) {
	d.t.Helper()
	testenv.Eventually(d.t, what, func() error {
		stats, err := d.Stats(d.t.Context())
		return unless(err == nil && stats.ShardsAway == nil && reached(stats), "%+v, %v", stats, err)
	})
}

func depsIdle(s deps.Stats) bool { return s.Dirty+s.Pending == 0 }

func TestDepsSurviveKills(t *testing.T) {
	t.Parallel()
	t.Run("embedded", func(t *testing.T) {
		t.Parallel()
		depsSurviveKills(t, nil, newSite(t, embedded).serveDeps())
	})
	t.Run("SQL", func(t *testing.T) {
		t.Parallel()
		s, server := newSite(t, embedded), testenv.StartMariaDB(t, "--skip-log-bin", testenv.Durable)
		depsSurviveKills(t, server, s.serveDeps("--dsn", server.DSN("deps")), s.serveDeps("--dsn", server.DSN("deps")))
	})
	t.Run("Spider", func(t *testing.T) {
		t.Parallel()
		s, cluster := newSite(t, embedded), testenv.StartSpider(t, 2)
		dsn := cluster.Head.DSN("deps")
		assert.Contains(t, s.ok("deps", "init", "--dsn", dsn, "--shards=4", "--data-server", cluster.DataDSNs()[0], "--data-server", cluster.DataDSNs()[1]),
			"shard 3: deps_03 at "+cluster.Data[1].Addr())
		depsSurviveKills(t, cluster.Data[1], s.serveDeps("--dsn", dsn), s.serveDeps("--dsn", dsn))
	})
}

// depsSurviveKills changes a hub three times while workers rebuild two levels beneath it, and kills
// the services and the database in the middle. In the end each must be newer than its dependency.
func depsSurviveKills(t *testing.T, database *testenv.SQLServer, services ...*depsService) {
	d, pages := services[0], make([]string, deps.DefaultInlineDependents+100)
	for i := range pages {
		pages[i] = fmt.Sprint("page", i)
	}
	d.put("hub", pages...)
	for _, page := range pages[:20] {
		d.put(page, "copy of "+page)
	}

	ctx, stop := context.WithCancel(t.Context())
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	var rebuilt atomic.Int64
	for worker := range 3 {
		client := services[worker%len(services)].Client
		workers.Go(func() {
			for ctx.Err() == nil {
				_ = api.Persist(ctx, slog.New(slog.DiscardHandler), func() error {
					leased, err := client.Pop(ctx, 50, 2*time.Second, time.Second)
					if err != nil {
						return err
					}
					updates := make([]deps.Update, len(leased))
					for i, r := range leased {
						updates[i] = deps.Update{URL: r.URL, Timestamp: time.Now(), Lease: r.Lease, KeepDependencies: true}
					}
					// What cannot be reported is dropped, for the lease to bring it back.
					results, _ := client.Update(ctx, updates)
					rebuilt.Add(int64(len(results)))
					return nil
				})
			}
		})
	}
	for round := range 3 {
		enough := rebuilt.Load() + int64(round%2*100+round*50)
		d.put("", "hub")
		testenv.Eventually(t, "some rebuilds", func() error { return unless(rebuilt.Load() >= enough, "too few") })
		if round == 1 && database != nil {
			database.Kill()
			database.Restart(t)
		} else {
			victim := services[round/2%len(services)]
			victim.process.kill()
			victim.serve()
		}
	}
	// The totals are read shard by shard, so the export has the last word.
	testenv.Eventually(t, "all to be rebuilt", func() error {
		d.await("the end of the work", depsIdle)
		stored := map[string]deps.Update{}
		for line := range strings.Lines(d.ok(d.args("export")...)) {
			u := decode[deps.Update](t, line)
			stored[u.URL] = u
		}
		delete(stored, "")
		require.Len(t, stored, len(pages)+21)
		for url, u := range stored {
			if url != "hub" && !u.AsOf.Equal(stored[u.Dependencies[0]].Timestamp) {
				return fmt.Errorf("%s was not rebuilt from the last %s", url, u.Dependencies[0])
			}
		}
		return nil
	})
	d.process.stop()
}

func TestDepsWork(t *testing.T) {
	t.Parallel()
	d := newSite(t, embedded).serveDeps("--max-attempts=1")
	const odd = `a b; touch $(echo owned) "*`
	d.put("source", odd, "page")
	d.put("page", "copy")
	d.put("", "source")
	assert.Equal(t, "<"+odd+">\n<page>\n<copy>\n", d.ok(d.args("work", "--once", "--", "printf", `<%s>\n`)...))
	d.await("all to be clean", depsIdle)
	d.ok(d.args("remove", odd)...)

	d.put("source", "--help")
	d.put("", "source")
	assert.Equal(t, 2, d.run(d.args("work", "--once", "--jobs=2", "--", "sh", "-c", "echo out of ink >&2; exit 3")...).exit)
	assert.Equal(t, "page\t1\texit status 3: out of ink\n--help\t1\tthe command would take this URL for an option\n", d.ok(d.args("parked")...))
	d.ok(d.args("remove", "--", "--help")...)
	d.ok(d.args("retry", "--all")...)
	assert.Contains(t, d.run(d.args("work", "--once", "--timeout=50ms", "--", "sh", "-c", "sleep 600; :")...).stderr, "took longer than 50ms")
	d.ok(d.args("retry", "page")...)

	// A long command keeps its lease, and a worker that is stopped gives it back.
	state := func() deps.Resource { return decode[deps.Resource](t, d.ok(d.args("show", "page")...)) }
	worker := d.background(d.args("work", "--lease=3s", "--", "sh", "-c", "echo started; sleep 600; :")...)
	worker.awaitOutput("started")
	first := state().Until
	testenv.Eventually(t, "a longer lease", func() error { return unless(state().Until.After(first), "the same") })
	worker.stop()
	assert.Equal(t, []any{"dirty", 0}, []any{state().State, state().Attempts})

	d.ok(d.args("work", "--once", "--report", "--", "sh", "-c", `echo '{"hash": "h", "dependencies": ["new"]}'`)...)
	assert.Equal(t, []any{"clean", "h", []string{"new"}}, []any{state().State, state().Hash, state().Dependencies})
	assert.Equal(t, "page\n", strings.Replace(d.ok(d.args("dependents", "new")...), "copy\n", "", 1))
}

func TestDepsRefusals(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	token, closed := s.write("token", "s3cret\r\n"), fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	d := s.serveDeps("--token-file", token)
	for cause, args := range map[string][]string{
		"needs a token":                 {"deps", "serve", "--listen", ":0"},
		"not both":                      {"deps", "serve", "--dir", "x", "--dsn", "y"},
		"another wikisync process":      {"deps", "serve", "--listen", anyPort},
		"a DSN has the form":            {"deps", "serve", "--dsn", "mysql://me:s3cret@" + closed + "/deps"},
		"cannot open the dependency":    {"deps", "serve", "--dsn", "me:s3cret@tcp(" + closed + ")/deps"},
		"is `wikisync deps serve`":      {"deps", "work", "--server", closed, "--", "true"},
		"the token is missing or wrong": d.args("stats"),
		"cannot run the command":        d.args("work", "--", "./absent"),
		"no such resource":              d.args("show", "--token-file", token, "x"),
	} {
		message := s.fails(args...)
		assert.Contains(t, message, cause)
		assert.NotContains(t, message, "s3cret")
	}
	r := s.run(d.args("import", "--token-file", token, s.write("updates", `{"url":"a","timestamp":"2026-01-01T00:00:00Z"}`+"\n{}\n"))...)
	assert.Equal(t, result{"1 updated, 0 unchanged, 0 ignored, 1 failed\n", "line 2: url is missing or empty\nwikisync: 1 lines failed; the others are imported\n", 2}, r)
}

func TestDepsFollowMediaWiki(t *testing.T) {
	t.Parallel()
	testenv.OnEachMediaWiki(t, testDepsFollowMediaWiki)
}

func testDepsFollowMediaWiki(t *testing.T, o testenv.MediaWikiOptions) {
	d := newSite(t, embedded).serveDeps()
	mw := testenv.InstallMediaWiki(t, o)
	mw.Edit(t, "Template:Box", "{{Inner}}")
	mw.Edit(t, "Äpfel", "{{Box}}")
	loader := d.background(d.args("wiki", mw.Database, "--local-settings", mw.LocalSettings)...)
	loader.awaitOutput("all pages are loaded")
	d.await("a clean start", depsIdle)

	d.background(d.args("work", "--", "sh", "-c", `echo "$0" >> built`)...)
	mw.Edit(t, "Template:Inner", "New.")
	root := "wiki://" + mw.Database + "/page/"
	var built []byte
	testenv.Eventually(t, "three rebuilds", func() error {
		built, _ = os.ReadFile(d.path("built"))
		return unless(strings.Count(string(built), "\n") >= 3, "%s", built)
	})
	assert.ElementsMatch(t, []string{root + "0/%C3%84pfel", root + "10/Box", root + "10/Inner"}, strings.Fields(string(built)))
	loader.stop()
}
