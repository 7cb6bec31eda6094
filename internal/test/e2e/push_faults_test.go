package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/change"
)

// newPushTool is a subscriber that takes every push, and keeps their bodies.
func newPushTool(t *testing.T) (url string, bodies chan string) {
	bodies = make(chan string, 100)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies <- string(body)
	}))
	t.Cleanup(server.Close)
	return server.URL, bodies
}

func TestPushIsAPoliteGuestOfEntityData(t *testing.T) {
	t.Parallel()
	repo := pushtest.NewRepo(t, testenv.SharedMariaDB(t))
	repo.Edit("Q1")
	repo.Exec("UPDATE {text} SET old_flags = 'utf-8,external', old_text = 'DB://cluster1/1'")
	agents := make(chan string, 100)
	special := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		agents <- r.UserAgent()
		w.Header().Set("Retry-After", "600")
		w.WriteHeader(http.StatusTooManyRequests)
	}))
	defer special.Close()
	tool, _ := newPushTool(t)
	sender := newPushSender(t, repo).set("push", keys{"entity_data_url": special.URL}).set("subscriber.tool", keys{"url": tool, "secret": "key"})

	assert.Contains(t, sender.run("run", "--once").stderr, "429")
	sender.run("run", "--once")
	assert.Len(t, agents, 1, "the wait outlasts the process")
	<-agents

	sender.set("sync", keys{"contact": "ops@wiki.example"}).run("check")
	require.Len(t, agents, 1)
	assert.Regexp(t, `^wikisync/\S+ \(ops@wiki.example\)$`, <-agents)
}

func TestPushHidesWhatTheRepoHides(t *testing.T) {
	t.Parallel()
	repo := pushtest.NewRepo(t, testenv.SharedMariaDB(t))
	sender := newPushSender(t, repo)
	r := newPushReceiver(t, sender, "enwiki")
	tool, bodies := newPushTool(t)
	sender.set("subscriber.en", keys{"url": r.url, "secret": "key-enwiki"}).set("subscriber.tool", keys{"url": tool, "secret": "key"})
	for _, id := range []string{"Q1", "Q2", "Q3"} {
		r.wiki.Use(r.wiki.AddPage(0, "Page_"+id), id, "X")
		edit := wikibasetest.Edit{Entity: id, User: "User of " + id, Comment: "comment on " + id, Diff: change.Diff{Labels: []string{"en"}}}
		repo.Save(edit, pushtest.NewItem(id, 1).Text())
	}
	awaitBits := func(want ...string) {
		t.Helper()
		testenv.Eventually(t, "the recent changes", func() error {
			bits := r.wiki.Lines("SELECT rc_deleted FROM {recentchanges} ORDER BY rc_title")
			return unless(slices.Equal(bits, want), "rc_deleted is %q", bits)
		})
	}

	repo.Hide(1, change.HiddenComment|change.HiddenUser|change.Suppressed)
	r.receive()
	sender.start()
	for _, path := range []string{"/changes", "/changes?after=0", "/changes?format=atom"} {
		assert.NotRegexp(t, "(of|on) Q1", sender.get(path))
		assert.Contains(t, sender.get(path), "comment on Q2")
	}
	awaitBits("14", "0", "0")
	assert.NotRegexp(t, "(of|on) Q1", fmt.Sprint(r.wiki.RecentChanges(), r.wiki.Lines("SELECT rc_params FROM {recentchanges}")))

	repo.Hide(2, change.HiddenComment)
	assert.NotContains(t, sender.get("/changes"), "comment on Q2")
	assert.Contains(t, sender.get("/changes"), "User of Q2")
	awaitBits("14", "2", "0")
	testenv.Eventually(t, "the tool's pushes", func() error { return unless(len(bodies) >= 3, "it has had %d", len(bodies)) })
	for range len(bodies) {
		assert.NotRegexp(t, "(of|on) Q1", <-bodies)
	}
}

func TestPushTakesNoRestartForAReset(t *testing.T) {
	t.Parallel()
	server := testenv.StartMariaDB(t, "--auto-increment-increment=3")
	repo := pushtest.NewRepo(t, server)
	tool, bodies := newPushTool(t)
	sender := newPushSender(t, repo).set("subscriber.tool", keys{"url": tool, "secret": "key", "mode": "purge"})
	repo.Edit("Q1")
	repo.Edit("Q2")
	sender.ok("run", "--once")
	require.Len(t, bodies, 1)
	<-bodies

	repo.Exec("DELETE FROM {wb_changes}")
	server.Stop(t)
	server.Restart(t)
	sender.ok("run", "--once")
	repo.Edit("Q3")
	sender.ok("run", "--once")
	require.Len(t, bodies, 1)
	assert.NotContains(t, <-bodies, "reset")
}

func TestTheReceiverWritesToASharedActorTable(t *testing.T) {
	t.Parallel()
	server := testenv.SharedMariaDB(t)
	repo, shared := pushtest.NewRepo(t, server), wikibasetest.NewClient(t, server, "shared")
	sender := newPushSender(t, repo)
	r := newPushReceiver(t, sender, "enwiki")
	sender.set("subscriber.en", keys{"url": r.url, "secret": "key-enwiki"})
	shared.Exec("INSERT INTO {actor} VALUES (1, 1, 'Bystander')")
	r.wiki.Use(r.wiki.AddPage(0, "Mill"), "Q1", "X")
	r.wiki.Exec("UPDATE {revision} SET rev_actor = 1")
	repo.Edit("Q1")

	r.receive()
	assert.Contains(t, sender.run("run", "--once").stderr, "could not push")
	require.Empty(t, r.wiki.RecentChanges(), "the local table is not the one in use")
	r.process.awaitOutput("shared_database")
	r.process.stop()

	r.set("wiki.enwiki", keys{"user": "root", "password": "", "shared_database": shared.Database})
	r.receive()
	sender.ok("run", "--once")
	assert.Equal(t, []string{"wikibase>Ada"}, r.wiki.Lines("SELECT actor_name FROM {recentchanges} JOIN "+shared.Database+".actor ON actor_id = rc_actor"))
	assert.Zero(t, r.wiki.Number("SELECT COUNT(*) FROM {actor}"))
}
