package testenv

import (
	"encoding/json"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

// webServer is PHP's own server, with a client that is logged in. It answers one request at a time.
type webServer struct {
	sync.Mutex
	process *process
	url     string
	client  *http.Client
	tokens  map[string]any
}

// API posts to api.php as Admin, adding the action's token, and returns the answer in format version 2.
// It returns once the updates that MediaWiki defers have run. An API error fails the test.
func (w *MediaWiki) API(t testing.TB, params url.Values) map[string]any {
	t.Helper()
	s := &w.web
	s.Lock()
	defer s.Unlock()
	if s.process == nil {
		w.serve(t)
		s.logIn(t)
	}
	params = maps.Clone(params)
	if !params.Has("token") {
		token, special := s.tokens[params.Get("action")+"token"].(string)
		if !special {
			token, _ = s.tokens["csrftoken"].(string)
		}
		params.Set("token", token)
	}
	answer := s.post(t, params)
	// This request has to wait for the deferred updates of the last.
	s.post(t, url.Values{"action": {"query"}})
	return answer
}

func (w *MediaWiki) serve(t testing.TB) {
	t.Helper()
	addr := net.JoinHostPort(loopback, strconv.Itoa(FreePort(t)))
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	w.web.url = "http://" + addr + "/api.php"
	w.web.client = &http.Client{Jar: jar, Timeout: waitTimeout, Transport: &http.Transport{DisableKeepAlives: true}}
	accepts := func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	}
	cmd := w.php(t, "-S", addr, "-t", w.Source)
	w.web.process, err = startServer(cmd, filepath.Join(w.dir, "web.log"), accepts)
	require.NoError(t, err)
}

func (s *webServer) logIn(t testing.TB) {
	t.Helper()
	s.fetchTokens(t)
	token, _ := s.tokens["logintoken"].(string)
	answer := s.post(t, url.Values{
		"action":         {"clientlogin"},
		"username":       {adminName},
		"password":       {adminPassword},
		"logintoken":     {token},
		"loginreturnurl": {s.url},
	})
	login, _ := answer["clientlogin"].(map[string]any)
	require.Equal(t, "PASS", login["status"], "%v", login)
	s.fetchTokens(t)
}

func (s *webServer) fetchTokens(t testing.TB) {
	t.Helper()
	answer := s.post(t, url.Values{"action": {"query"}, "meta": {"tokens"}, "type": {"*"}})
	query, _ := answer["query"].(map[string]any)
	s.tokens, _ = query["tokens"].(map[string]any)
}

func (s *webServer) post(t testing.TB, params url.Values) (answer map[string]any) {
	t.Helper()
	params.Set("format", "json")
	if !params.Has("formatversion") {
		params.Set("formatversion", "2")
	}
	response, err := s.client.PostForm(s.url, params)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	if string(body) != "[]" { // PHP's empty object
		require.NoError(t, json.Unmarshal(body, &answer), "%s", body)
	}
	require.Nil(t, answer["error"], "action=%s", params.Get("action"))
	return answer
}

// APIURL returns the address of the wiki's api.php, which is served from then on.
func (w *MediaWiki) APIURL(t testing.TB) string {
	t.Helper()
	w.API(t, url.Values{"action": {"query"}})
	return w.web.url
}

// View returns the HTML that a reader without an account gets for a page, once the deferred updates have run.
func (w *MediaWiki) View(t testing.TB, title string) string {
	t.Helper()
	address := strings.TrimSuffix(w.APIURL(t), "api.php") + "index.php?title=" + url.QueryEscape(title)
	reader := http.Client{Timeout: waitTimeout, Transport: w.web.client.Transport}
	response, err := reader.Get(address)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	require.Equal(t, http.StatusOK, response.StatusCode, "%s", body)
	w.web.Lock()
	defer w.web.Unlock()
	w.web.post(t, url.Values{"action": {"query"}})
	return string(body)
}
