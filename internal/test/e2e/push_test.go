package e2e

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
)

func pushKeysOf(w wikibasetest.Wiki) keys {
	return keys{"categories": false, "host": w.Server.Addr(), "user": "root", "database": w.Database}
}

// newPushSender keeps its HTTP address across restarts, since its receivers fetch from there.
func newPushSender(t testing.TB, repo *pushtest.Repo) *site {
	return newSite(t, embedded).set("wiki.repowiki", pushKeysOf(repo.Wiki)).set("wikibase", keys{"repo": "repowiki", "max_backoff": "300ms"}).
		set("http", keys{"listen": fmt.Sprint("127.0.0.1:", testenv.FreePort(t))})
}

// pushReceiver is an installation that can reach the sender's routes, and of the databases only its own.
type pushReceiver struct {
	*site
	wiki    wikibasetest.Client
	url     string
	process *process
}

func newPushReceiver(t *testing.T, sender *site, name string) *pushReceiver {
	server, address := testenv.SharedMariaDB(t), fmt.Sprint("127.0.0.1:", testenv.FreePort(t))
	r := &pushReceiver{site: newSite(t, embedded), wiki: pushtest.NewClient(t, server, name), url: "http://" + address}
	account := pushKeysOf(r.wiki.Wiki)
	account["user"], account["password"] = server.NewUser(t, "pw", "SELECT, INSERT, UPDATE, DELETE, CREATE ON "+r.wiki.Database+".*"), "pw"
	r.set("wiki."+name, account).set("receive", keys{
		"listen": address, "wikis": name, "secret": "key-" + name, "sender_url": fmt.Sprint("http://", sender.sections["http"]["listen"]),
	})
	return r
}

func (r *pushReceiver) receive() {
	r.process = r.background("receive")
	r.process.awaitOutput("taking pushes")
}

// badNetwork passes pushes on, but drops, repeats, reorders and corrupts them until it is mended.
type badNetwork struct {
	target string

	mu     sync.Mutex
	random *rand.Rand
	mended bool
	// earlier are the pushes so far, any of which may turn up again.
	earlier []func() *http.Response
	faults  map[string]int
}

var pushFaults = []string{"dropped", "swallowed", "unanswered", "repeated", "overtaken", "corrupted", "renumbered"}

func (n *badNetwork) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	header := r.Header.Clone()
	pass := func(header http.Header, body []byte) *http.Response {
		request, _ := http.NewRequest(http.MethodPost, n.target, bytes.NewReader(body))
		request.Header, request.Close = header, true
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return &http.Response{StatusCode: http.StatusBadGateway, Body: http.NoBody}
		}
		return response
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	this, fault := func() *http.Response { return pass(header, body) }, ""
	n.earlier = append(n.earlier, this) //nolint:bodyclose // whoever calls one closes its body
	if !n.mended && len(n.earlier)%2 == 0 && len(body) > 0 {
		fault = pushFaults[len(n.earlier)/2%len(pushFaults)]
	}
	n.faults[fault]++
	switch fault {
	case "dropped":
		panic(http.ErrAbortHandler)
	case "swallowed": // the sender takes it for delivered, and the receiver finds a gap
		return
	case "unanswered":
		this().Body.Close()
		panic(http.ErrAbortHandler)
	case "repeated":
		this().Body.Close()
	case "overtaken":
		n.earlier[n.random.IntN(len(n.earlier))]().Body.Close()
		defer func() { n.earlier[len(n.earlier)-2]().Body.Close() }()
	case "corrupted":
		damaged := bytes.Clone(body)
		damaged[n.random.IntN(len(damaged))] ^= 1
		this = func() *http.Response { return pass(header, damaged) }
	case "renumbered":
		forged := header.Clone()
		forged.Set("Wikisync-Sequence", "1"+header.Get("Wikisync-Sequence"))
		this = func() *http.Response { return pass(forged, body) }
	}
	response := this()
	defer response.Body.Close()
	w.WriteHeader(response.StatusCode)
	_, _ = io.Copy(w, response.Body)
}

func (n *badNetwork) seen() map[string]int {
	n.mu.Lock()
	defer n.mu.Unlock()
	return maps.Clone(n.faults)
}

// eagerJobRunner renders a page from the cache at the worst moment: as soon as its job is posted.
const eagerJobRunner = `CREATE TABLE {rendered} (entity VARBINARY(64) PRIMARY KEY, what VARBINARY(100));
	CREATE TRIGGER {render} BEFORE INSERT ON {job} FOR EACH ROW BEGIN
		SET NEW.job_token = 'claimed';
		REPLACE INTO {rendered} SELECT we_entity, CONCAT(we_status, we_revision) FROM {wikisync_entities}
			WHERE NEW.job_cmd = 'refreshLinks' AND we_entity = REPLACE(NEW.job_title, 'Page_', 'Q');
	END`

func TestPushEndsExactWhateverHappens(t *testing.T) {
	t.Parallel()
	const items, rounds = 25, 14
	repo, random := pushtest.NewRepo(t, testenv.SharedMariaDB(t)), rand.New(rand.NewPCG(7, 7))
	sender := newPushSender(t, repo).set("push", keys{"batch_size": 7})
	var receivers []*pushReceiver
	var networks []*badNetwork
	for i, mode := range []string{"full", "delta", "purge"} {
		r := newPushReceiver(t, sender, mode+"wiki")
		for item := range items {
			r.wiki.Use(r.wiki.AddPage(0, fmt.Sprint("Page_", item+1)), fmt.Sprint("Q", item+1), "X")
		}
		r.wiki.Exec(eagerJobRunner)
		network := &badNetwork{target: r.url, random: rand.New(rand.NewPCG(7, uint64(i))), faults: map[string]int{}}
		server := httptest.NewServer(network)
		t.Cleanup(server.Close)
		sender.set("subscriber."+mode, keys{"url": server.URL, "secret": "key-" + r.wiki.Name, "mode": mode})
		r.receive()
		receivers, networks = append(receivers, r), append(networks, network)
	}
	for item := range items {
		repo.Edit(fmt.Sprint("Q", item+1))
	}
	sender.start()
	for round := range rounds {
		victim := random.IntN(len(receivers))
		before := networks[victim].seen()[""]
		for range 15 {
			repo.EditAtRandom(random, items)
		}
		testenv.Eventually(t, "a push", func() error { return unless(networks[victim].seen()[""] > before, "none yet") })
		if round%2 == 0 {
			sender.daemon.kill()
			sender.start()
		} else {
			receivers[victim].process.kill()
			receivers[victim].receive()
		}
	}
	for _, network := range networks {
		testenv.Eventually(t, "every fault", func() error { return unless(len(network.seen()) > len(pushFaults), "%v", network.seen()) })
		network.mu.Lock()
		network.mended = true
		network.mu.Unlock()
	}
	repo.Edit("Q100") // a push that was swallowed shows only in the next

	for i, r := range receivers {
		testenv.Eventually(t, "an exact cache", func() error { return repo.Differs(r.wiki.Wiki) })
		testenv.Eventually(t, "pages that show it", func() error {
			stale := r.wiki.Lines("SELECT we_entity FROM {wikisync_entities} LEFT JOIN {rendered} ON entity = we_entity WHERE NOT what <=> CONCAT(we_status, we_revision)")
			return unless(slices.Equal(stale, []string{"Q100"}), "%s has stale pages for %q", r.wiki.Name, stale)
		})
		assert.Zero(t, r.wiki.Number(`SELECT COUNT(*) - COUNT(DISTINCT rc_title, rc_params) FROM {recentchanges}`), "repeated rows in the recent changes")
		t.Log(r.wiki.Name, networks[i].seen())
	}
}

func TestPushForItsOperators(t *testing.T) {
	t.Parallel()
	repo := pushtest.NewRepo(t, testenv.SharedMariaDB(t))
	sender := newPushSender(t, repo).set("push", keys{"websub": true, "allow_callbacks": "127.0.0.0/8"})
	r := newPushReceiver(t, sender, "enwiki")
	sender.set("subscriber.en", keys{"url": r.url, "secret": "key-new", "mode": "delta"})
	r.receive()
	repo.Edit("Q1")
	assert.Contains(t, sender.run("run", "--once").stderr, "give both sides the same secret")
	assert.Regexp(t, `FAIL +subscriber:en.*give both sides the same secret`, sender.run("check").stdout)
	assert.Regexp(t, `en +subscriber +Updating +push not taken`, sender.ok("status"))

	sender.set("subscriber.en", keys{"old_secret": "key-enwiki"}).start()
	testenv.Eventually(t, "the push", func() error { return repo.Differs(r.wiki.Wiki) })
	testenv.Eventually(t, "the metrics", func() error {
		text := sender.get("/metrics")
		return unless(strings.Contains(text, `wikisync_subscriber_changes_total{name="en"} 1`) &&
			strings.Contains(text, `wikisync_actor_position{kind="subscriber",name="en"} 1`), "%s", text)
	})
	assert.Regexp(t, `ok +subscriber:en`, sender.ok("check"))
	assert.Regexp(t, `ok +receiver`, r.ok("check"))
	assert.Contains(t, sender.ok("history", "en"), "recovered from: push not taken")
	assert.Equal(t, "subscriber:en: paused\n", sender.ok("pause", "en"))
	repo.Edit("Q1", pushtest.Label("en", "Mill"))
	paused := decode[[]status.Actor](t, sender.ok("status", "--actors", "--json"))[0]
	assert.Equal(t, []any{"paused", int64(1)}, []any{paused.Condition.Reason, paused.Pending})

	assert.Equal(t, "1 fetched, 1 changed\n", r.ok("receive", "--refetch", "q1"))
	require.NoError(t, repo.Differs(r.wiki.Wiki))
	assert.Equal(t, "1 fetched, 0 changed\n", r.ok("receive", "--refetch-all"))
	assert.Contains(t, r.fails("receive", "--refetch", "Berlin"), "use one such as Q42")
	assert.Contains(t, r.fails("receive"), "change [receive] listen")

	deliveries := make(chan string, 100)
	callback := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if body, _ := io.ReadAll(r.Body); r.Method == http.MethodPost {
			deliveries <- string(body)
		}
		fmt.Fprint(w, r.URL.Query().Get("hub.challenge"))
	}))
	defer callback.Close()
	base := "http://" + sender.httpAddress
	response, err := http.PostForm(base+"/websub", url.Values{"hub.mode": {"subscribe"}, "hub.topic": {base + "/changes"}, "hub.callback": {callback.URL}})
	require.NoError(t, err)
	response.Body.Close()
	require.Equal(t, http.StatusAccepted, response.StatusCode)
	sender.daemon.awaitOutput("msg=subscribed")
	sender.daemon.kill()
	repo.Edit("Q2")
	sender.start()
	testenv.Eventually(t, "the delivery", func() error { return unless(len(deliveries) > 0, "none yet") })
	assert.Equal(t, sender.get("/changes"), <-deliveries)

	sender.daemon.stop()
	r.process.stop()
	assert.NotContains(t, sender.daemon.Output()+r.process.Output(), "key-")
}

func TestApplyModeKeepsTheEntityCache(t *testing.T) {
	t.Parallel()
	server := testenv.SharedMariaDB(t)
	repo, en, de := pushtest.NewRepo(t, server), pushtest.NewClient(t, server, "enwiki"), pushtest.NewClient(t, server, "dewiki")
	s := newPushSender(t, repo).set("wiki.enwiki", pushKeysOf(en.Wiki)).set("wiki.dewiki", pushKeysOf(de.Wiki)).
		set("wikibase", keys{"clients": "enwiki, dewiki", "mode": "apply", "entity_cache": "enwiki"})
	repo.Subscribe("enwiki", "Q1", "Q2")
	repo.Subscribe("dewiki", "Q1", "Q3")
	de.Use(de.AddPage(0, "Mühle"), "Q4", "X")
	repo.Edit("Q1")
	repo.Edit("Q1", pushtest.Label("en", "Mill"))
	repo.Redirect("Q2", "Q1")
	repo.Edit("Q3")
	repo.Delete("Q3")
	s.ok("run", "--once")
	require.NoError(t, repo.Differs(en.Wiki))
	assert.Empty(t, pushtest.Cached(de.Wiki))

	repo.Edit("Q4")
	en.Exec("INSERT INTO {wikisync_entities} (we_entity) VALUES ('Q4')")
	s.ok("run", "--once")
	require.NoError(t, repo.Differs(en.Wiki))
	assert.Equal(t, []string{"Mühle"}, de.Refreshed())
}
