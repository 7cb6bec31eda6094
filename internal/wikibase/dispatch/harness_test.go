package dispatch

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

func TestMain(m *testing.M) { os.Exit(testenv.MainOnEachFlavor(m)) }

type edit = wikibasetest.Edit

// farm is a repo, its clients and their configuration.
type farm struct {
	t      testing.TB
	server *testenv.SQLServer
	repo   wikibasetest.Repo
	// keys go into [wikibase].
	keys     map[string]string
	clients  []string
	sections string
}

// newFarm takes further keys of [wikibase], as name=value.
func newFarm(t testing.TB, keys ...string) *farm {
	t.Helper()
	return newFarmOn(t, testenv.Shared(t), keys...)
}

func newFarmOn(t testing.TB, server *testenv.SQLServer, keys ...string) *farm {
	f := &farm{t: t, server: server, repo: wikibasetest.NewRepo(t, server), keys: map[string]string{}}
	f.sections = f.repo.Section()
	return f.set("repo=repowiki", "interwiki=d", "dispatch_interval=20ms", "max_backoff=50ms").set(keys...)
}

func (f *farm) set(keys ...string) *farm {
	for _, pair := range keys {
		name, value, _ := strings.Cut(pair, "=")
		f.keys[name] = value
	}
	return f
}

// add configures a client, with further lines for its section.
func (f *farm) add(c wikibasetest.Client, lines ...string) wikibasetest.Client {
	f.clients = append(f.clients, c.Name)
	f.sections += c.Section() + strings.Join(lines, "\n") + "\n"
	return c
}

// client adds a client with all tables.
func (f *farm) client(name string, lines ...string) wikibasetest.Client {
	return f.add(wikibasetest.NewClient(f.t, f.server, name), lines...)
}

// queue adds a client with only a job table, which subscribes to the entities.
func (f *farm) queue(name string, entities ...string) wikibasetest.Client {
	if entities != nil {
		f.repo.Subscribe(name, entities...)
	}
	return f.add(wikibasetest.NewQueue(f.t, f.server, f.repo.Database, name))
}

// unreachable adds a client whose server refuses connections.
func (f *farm) unreachable(name string, entities ...string) {
	f.repo.Subscribe(name, entities...)
	f.clients = append(f.clients, name)
	f.sections += fmt.Sprintf("[wiki.%s]\nhost = 127.0.0.1:%d\nuser = root\n", name, testenv.FreePort(f.t))
}

func (f *farm) config() *config.Config {
	text := "[wikibase]\nclients = " + strings.Join(f.clients, ",") + "\n"
	for name, value := range f.keys {
		text += name + " = " + value + "\n"
	}
	return wikibasetest.Config(f.t, text+f.sections)
}

func (f *farm) pool() *sqlwiki.Pool {
	pool := new(sqlwiki.Pool)
	f.t.Cleanup(pool.Close)
	return pool
}

func optionsOf(cfg *config.Config, pool *sqlwiki.Pool) Options {
	return Options{Settings: cfg.Wikibase, Farm: cfg, Pool: pool}
}

// instance returns a new dispatcher that shares nothing with any other.
func (f *farm) instance() *Dispatcher {
	f.t.Helper()
	d, err := New(optionsOf(f.config(), f.pool()))
	require.NoError(f.t, err)
	f.t.Cleanup(d.Close)
	return d
}

// once is a run of cron's.
func (f *farm) once() {
	f.t.Helper()
	d := f.instance()
	defer d.opts.Pool.Close()
	defer d.Close()
	require.NoError(f.t, d.Once(f.t.Context()))
}

func (f *farm) start() *Dispatcher {
	supervisor := actors.NewSupervisor()
	f.t.Cleanup(supervisor.Stop)
	d := f.instance()
	d.Start(supervisor)
	return d
}

func (f *farm) report() status.Dispatch {
	f.t.Helper()
	report, err := f.instance().Report(f.t.Context())
	require.NoError(f.t, err)
	return report
}

// workerOf is for tests that make the passes themselves.
func workerOf(d *Dispatcher, name string) *worker {
	return &worker{Dispatcher: d, clientWiki: d.byName[name]}
}

func await(t testing.TB, what string, done func() bool) {
	t.Helper()
	testenv.Eventually(t, what, func() error {
		if !done() {
			return fmt.Errorf("not yet")
		}
		return nil
	})
}

func awaitNotified(t testing.TB, c wikibasetest.Client, ids ...uint64) {
	t.Helper()
	await(t, fmt.Sprint(c.Name, " to have ", ids), func() bool { return len(c.Notified()) >= len(ids) })
	require.Equal(t, ids, c.Notified())
}

func label(entity string) edit {
	return edit{Entity: entity, Diff: change.Diff{Labels: []string{"en"}}}
}

func sitelink(entity, site, before, after string) edit {
	return edit{Entity: entity, Diff: change.Diff{SiteLinks: map[string]change.SiteLink{site: {Old: before, New: after}}}}
}

func repeated(e edit, n int) []edit { return slices.Repeat([]edit{e}, n) }

func upTo(last uint64) (ids []uint64) {
	for id := range last {
		ids = append(ids, id+1)
	}
	return ids
}

const redisPassword = "se#cret"

// useRedis starts a server for the farm's locks, and returns its address.
func (f *farm) useRedis() string {
	f.t.Helper()
	port := strconv.Itoa(testenv.FreePort(f.t))
	address := "127.0.0.1:" + port
	testenv.Start(f.t, exec.Command("redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--dir", f.t.TempDir(), "--requirepass", redisPassword))
	testenv.Eventually(f.t, "Redis", func() error {
		conn, err := net.Dial("tcp", address)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	f.set("redis_host="+address, "redis_password="+redisPassword)
	return address
}
