package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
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
