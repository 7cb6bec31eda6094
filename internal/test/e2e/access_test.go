package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

// askAs sends a request with no token but the headers given, which are names and values in turn.
func askAs(t *testing.T, method, address, body string, headers ...string) reply {
	t.Helper()
	request, err := http.NewRequest(method, "http://"+address, strings.NewReader(body))
	require.NoError(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	r, err := fetchReply(request)
	require.NoError(t, err)
	return r
}

// localSettings writes a LocalSettings.php for a wiki, and returns its path.
func (s *site) localSettings(w *wiki, more string) string {
	return s.write("LocalSettings.php", fmt.Sprintf("<?php\n$wgDBtype = 'mysql';\n$wgDBserver = '%s';\n"+
		"$wgDBname = '%s';\n$wgDBuser = '%s';\n$wgDBpassword = '%s';\n%s\n", w.server.Addr(), w.name, w.reader, readerPassword, more))
}

func TestATokenGuardsEveryRouteButTheProbes(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	s.set("http", keys{"token": "sesame", "hosts": "127.0.0.1, search.example", "allow_origins": "https://tool.example"}).follow(w)
	code := func(route string, headers ...string) int {
		return askAs(t, http.MethodGet, s.httpAddress+route, "", headers...).code
	}
	description := decode[struct{ Paths map[string]any }](t, s.get("/api/openapi.json"))
	require.Greater(t, len(description.Paths), 10)
	for path := range description.Paths {
		route, want := strings.NewReplacer("{wiki}", w.name, "{file}", "main.js").Replace(path), http.StatusUnauthorized
		if path == "/healthz" || path == "/readyz" || path == "/page/{file}" {
			want = http.StatusOK
		}
		assert.Equal(t, want, code(route), route)
		assert.Equal(t, want, code(route, "Authorization", "Bearer sesam"), route)
	}
	assert.Contains(t, askAs(t, http.MethodGet, s.httpAddress+"/readyz?wiki=nowiki", "").body, "ask with the token to learn why")

	search := question(w.name, "pages", "category", "Life")
	withToken := []string{"Authorization", "Bearer sesame"}
	assert.Equal(t, http.StatusOK, code(search, append(withToken, "Host", "Search.Example:8080")...))
	assert.Equal(t, http.StatusForbidden, code(search, append(withToken, "Host", "rebound.example")...))
	for origin, want := range map[string]string{"https://tool.example": "https://tool.example", "https://tool.example.net": ""} {
		answer := askAs(t, http.MethodGet, s.httpAddress+search, "", append(withToken, "Origin", origin)...)
		assert.Equal(t, want, answer.header.Get("Access-Control-Allow-Origin"))
		preflight := askAs(t, http.MethodOptions, s.httpAddress+search, "", "Origin", origin, "Access-Control-Request-Method", "GET")
		assert.Equal(t, want != "", preflight.code == http.StatusNoContent)
	}

	s.set("http", keys{"token": "barley"})
	s.daemon.Signal(t, syscall.SIGHUP)
	testenv.Eventually(t, "the new token", func() error { return unless(s.try(search).code == http.StatusOK, "refused") })
	assert.Equal(t, http.StatusUnauthorized, code(search, withToken...))
	assert.NotRegexp(t, "sesame|barley", s.daemon.Output())
}

func TestAnOpenPrivateWikiIsWarnedOf(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	const warning = "forbids anonymous reading"
	s.set("wiki."+w.name, keys{"local_settings": s.localSettings(w, "")})
	assert.NotContains(t, s.ok("check"), warning)

	s.localSettings(w, `$wgGroupPermissions['*']['read'] = false;`)
	assert.Contains(t, s.ok("check"), warning)
	s.start().awaitOutput(warning)
	s.daemon.stop()
	assert.NotContains(t, s.set("http", keys{"token": "sesame"}).ok("check"), warning)
}

func TestReadersLearnNoHostUserOrPath(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	s.set("wiki.denied", keys{"host": w.server.Addr(), "user": "madeup_user", "password": "wrong"})
	s.set("wiki.away", keys{"host": "localhost", "user": "madeup_user"})
	s.set("wiki.gone", keys{"sqlite": s.path("madeup_file.sqlite")})
	s.set("wiki.unread", keys{"local_settings": s.path("madeup_settings.php")})
	s.follow(w)
	w.exec("RENAME TABLE page TO lost")
	w.exec("RENAME TABLE recentchanges TO gone")
	assert.Contains(t, s.awaitCondition("denied", trouble.DatabaseDenied), "madeup_user", "the operator is told")

	secrets := fmt.Sprintf(`madeup|127\.0\.0\.1|localhost|%s|%s`, w.reader, s.dir)
	for _, name := range []string{"denied", "away", "gone", "unread", w.name} {
		s.await(name, "trouble", func(w status.Wiki) bool { return w.Condition != nil })
		for _, route := range []string{
			"/api/wikis", "/metrics", "/readyz", "/readyz?wiki=" + name, "/api/wikis/" + name, "/api/wikis/" + name + "/history",
			question(name, "pages", "category", "Life"), question(name, "categories", "prefix", "L"), question(name, "cycles"),
			"/api/wikis/" + name + "/activity",
		} {
			assert.NotRegexp(t, secrets, s.try(route).body, route)
		}
	}
	assert.Contains(t, s.get("/api/wikis/away"), "check that it runs", "the remedy stays")
}

func TestAForeignPageCannotWriteDependencies(t *testing.T) {
	t.Parallel()
	d := newSite(t, embedded).serveDeps()
	update := func(headers ...string) int {
		return askAs(t, http.MethodPost, d.address+"/deps/update", `{"url":"a","timestamp":"2026-01-01T00:00:00Z"}`, headers...).code
	}
	assert.Equal(t, http.StatusForbidden, update("Host", "rebound.example", "Origin", "http://rebound.example"))
	assert.Equal(t, http.StatusForbidden, update("Host", "rebound.example", "Sec-Fetch-Site", "same-origin"))
	assert.Equal(t, http.StatusForbidden, update("Origin", "null"))
	assert.Equal(t, http.StatusOK, update("Host", "deps.example"), "a program may use any name")
}
