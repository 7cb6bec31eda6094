package entity

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/outbound"
)

func TestTheAPITellsWhatEntityDataDoesNot(t *testing.T) {
	const agent = "wikisync/1 (ops@wiki.example)"
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, agent, r.UserAgent())
		switch r.URL.Path + " " + r.FormValue("action") + " " + r.FormValue("sites") + " " + r.FormValue("titles") {
		case "/wiki/Special:EntityData   ":
			fmt.Fprint(w, `<head><link rel="EditURI" type="application/rsd+xml" href="//public.example/w/api.php?action=rsd"/></head>`)
		case "/wiki/Special:EntityData/Q2.json   ":
			fmt.Fprint(w, `{"entities":{"Q1":{"pageid":3,"ns":120,"title":"Item:Q1","lastrevid":57,"id":"Q1"}}}`)
		case "/w/api.php query  Item:Q2":
			fmt.Fprint(w, `{"query":{"pages":[{"pageid":4,"ns":120,"title":"Item:Q2","lastrevid":55,"redirect":true}]}}`)
		case "/w/api.php wbgetentities enwiki Mühle|Alone":
			fmt.Fprint(w, `{"entities":{"-1":{"site":"enwiki","title":"Alone","missing":""},"Q1":{"lastrevid":57,"type":"item","id":"Q1"}},"success":1}`)
		default:
			fmt.Fprint(w, `{"error":{"code":"readapidenied","info":"You need read permission."}}`)
		}
	}))
	defer server.Close()
	source := NewEntityData(server.URL+"/wiki/Special:EntityData", agent)

	states, err := source.Latest(t.Context(), []string{"Q2"})
	require.NoError(t, err)
	assert.Equal(t, State{Status: Redirect, Revision: 55, Target: "Q1"}, states["Q2"])
	ids, err := source.LinkedItems(t.Context(), "enwiki", []string{"Mühle", "a|b", "Alone"})
	require.NoError(t, err)
	assert.Equal(t, []string{"Q1"}, ids)
	_, err = source.LinkedItems(t.Context(), "enwiki", []string{"Denied"})
	assert.ErrorContains(t, err, "You need read permission", "a refusal must not pass for a page without an item")
}

func TestEntityDataGetsNoRequestDuringAWait(t *testing.T) {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if requests.Add(1) == 1 {
			w.Header().Set("Retry-After", "600")
			w.WriteHeader(http.StatusTooManyRequests)
			return
		}
		fmt.Fprint(w, `{"entities":{"Q1":{"lastrevid":57,"id":"Q1"}}}`)
	}))
	defer server.Close()
	source := NewEntityData(server.URL, "")
	for range 3 {
		_, err := source.Latest(t.Context(), []string{"Q1"})
		wait, waits := errors.AsType[*outbound.Wait](err)
		require.True(t, waits, err)
		assert.Greater(t, wait.For, 5*time.Minute)
	}
	assert.EqualValues(t, 1, requests.Load())

	source.pause.Load().until = time.Now()
	states, err := source.Latest(t.Context(), []string{"Q1"})
	require.NoError(t, err)
	assert.Equal(t, Present, states["Q1"].Status)
}
