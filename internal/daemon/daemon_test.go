package daemon

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/demo/samplewiki"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/arc"
)

// panickingFeed panics on every pass.
type panickingFeed struct{ source.Feed }

func (panickingFeed) Read(context.Context, source.Cursor, int) (source.Batch, error) { panic("a bug") }

func TestOneWikisTroubleStopsNoOther(t *testing.T) {
	// The path is longer than a socket's address may be.
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 30))
	require.NoError(t, os.Mkdir(dir, 0o700))
	db, err := samplewiki.OpenSQLite(filepath.Join(dir, "wiki.sqlite"))
	require.NoError(t, err)
	defer db.Close()
	sample, err := samplewiki.Create(t.Context(), db, samplewiki.Options{})
	require.NoError(t, err)
	ini := "[http]\nlisten = 127.0.0.1:0\n[graphserv]\nlisten = 127.0.0.1:0\n[sync]\npass_delay = 10ms\nmax_backoff = 20ms\n" +
		"[wiki.graphless]\nsqlite = wiki.sqlite\ncreate_graphs = false\n[wiki.panicking]\nsqlite = wiki.sqlite\n[wiki.sound]\nsqlite = wiki.sqlite\n"
	require.NoError(t, os.WriteFile(filepath.Join(dir, "wikisync.ini"), []byte(ini), 0o600))
	cfg, err := config.Load(filepath.Join(dir, "wikisync.ini"))
	require.NoError(t, err)
	opts := Options{Config: cfg, Log: slog.New(slog.DiscardHandler), WrapSource: func(name string, parts source.Source) source.Source {
		if name == "panicking" {
			parts.Feed = panickingFeed{parts.Feed}
		}
		return parts
	}}

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	d, err := Open(ctx, opts)
	require.NoError(t, err)
	addresses, ended := make(chan [2]string, 1), make(chan error, 1)
	go func() {
		ended <- d.Run(ctx, Plan{Started: func(graph, http string) { addresses <- [2]string{graph, http} }})
	}()
	listening := <-addresses
	reader := client.New(client.Config{Address: listening[0], Timeout: cfg.GraphServ.Timeout})
	defer reader.Close()

	statuses := func() []status.Wiki {
		session := &Session{Options: opts}
		defer func() { require.NoError(t, session.Close()) }()
		response, err := session.Execute(t.Context(), commands.Request{Command: commands.Status})
		require.NoError(t, err)
		require.Len(t, response.Statuses, 3)
		return response.Statuses
	}
	// Proto.Actor's own supervisor gives up at the eleventh panic.
	for round := 1; round <= 15; round++ {
		_, err := sample.Save(ctx, samplewiki.Category(fmt.Sprint(round)), samplewiki.Content{Categories: []string{"1"}})
		require.NoError(t, err)
		want, err := sample.Arcs(ctx)
		require.NoError(t, err)
		testenv.Eventually(t, "the sound wiki keeps up", func() error {
			have, err := reader.Graph("sound").Arcs(ctx, arc.Range{First: 1, Last: arc.MaxID})
			if restarts := statuses()[1].Restarts; err == nil && (restarts < round || !slices.Equal(want, have)) {
				err = fmt.Errorf("%d restarts, arcs %v", restarts, have)
			}
			return err
		})
	}

	check := func(all []status.Wiki) {
		assert.Equal(t, trouble.GraphMissing, all[0].Condition.Reason)
		assert.Equal(t, fsm.ReasonPanic, all[1].Condition.Reason)
		assert.Nil(t, all[2].Condition)
	}
	check(statuses())
	assert.Contains(t, statuses()[1].Condition.Message, "a bug")
	var served []status.Wiki
	assert.Equal(t, http.StatusOK, getJSON(t, listening[1]+"/api/wikis", &served))
	check(served)
	var answer map[string]any
	for route, code := range map[string]int{"/healthz": 200, "/api/wikis/sound": 200, "/api/wikis/none": 404, "/api/none": 404} {
		assert.Equal(t, code, getJSON(t, listening[1]+route, &answer), route)
	}

	stop()
	require.NoError(t, <-ended)
	require.NoError(t, d.Close())
	check(statuses())
}

func getJSON(t *testing.T, url string, into any) int {
	response, err := http.Get("http://" + url)
	require.NoError(t, err)
	defer response.Body.Close()
	require.NoError(t, json.NewDecoder(response.Body).Decode(into))
	return response.StatusCode
}
