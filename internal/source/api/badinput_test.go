package api

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	stamp         = `"curtimestamp":"2026-01-01T00:00:00Z"`
	siteinfoReply = `{"batchcomplete":true,` + stamp + `,"query":{"statistics":{"pages":64000000},` +
		`"namespaces":{"0":{"id":0,"name":""},"14":{"id":14,"name":"Category"}}}}`
)

func text(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// brokenWiki says who it is, and leaves all other requests to the handler.
func brokenWiki(t *testing.T, handler http.HandlerFunc) string {
	return serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("meta") != "" {
			text(http.StatusOK, siteinfoReply)(w, r)
		} else {
			handler(w, r)
		}
	})) + "/api.php"
}

// looping continues with each of some tokens in turn, or with ever new ones if their number is 0.
func looping(tokens int64, rows string) http.HandlerFunc {
	var count atomic.Int64
	return func(w http.ResponseWriter, _ *http.Request) {
		next := count.Add(1)
		if tokens > 0 {
			next %= tokens
		}
		_, _ = fmt.Fprintf(w, `{"batchcomplete":true,%s,"continue":{"rccontinue":%d},"query":{"pages":[%s],`+
			`"categorymembers":[%[3]s],"recentchanges":[%[3]s],"logevents":[]}}`, stamp, next, rows)
	}
}

// uses are the ways to read a wiki, each to its end.
var uses = map[string]func(*testing.T, *Client) error{
	"import": func(t *testing.T, c *Client) error {
		snapshot := c.Source(Options{}).Snapshot.(*snapshot)
		snapshot.caller.patience = 0
		for {
			if _, err := snapshot.Scan(t.Context(), 1, 10); !source.IsPending(err) {
				return err
			}
		}
	},
	"parents": func(t *testing.T, c *Client) error {
		_, err := (&reader{fresh: c.caller(urgent, 0)}).Parents(t.Context(), []uint32{1})
		return err
	},
	"members": func(t *testing.T, c *Client) (err error) {
		r := &reader{slow: c.caller(urgent, 0)}
		var slice wiki.DependentSlice
		for err == nil && !slice.End {
			slice, err = r.DependentsAfter(t.Context(), wiki.Members, wiki.Category("A"), slice.Next, 10)
		}
		return err
	},
	"feed": func(t *testing.T, c *Client) (err error) {
		f := c.Source(Options{}).Feed.(*feed)
		f.caller.patience = 0
		batch := source.Batch{More: true}
		batch.Next, err = f.Start(t.Context(), nil)
		for err == nil && batch.More {
			batch, err = f.Read(t.Context(), batch.Next, 10)
		}
		return err
	},
	"search": func(t *testing.T, c *Client) error {
		catalog := c.Catalog(nil)
		catalog.caller.patience = 0
		_, err := catalog.Members(t.Context(), []wiki.Title{wiki.Category("A")}, unlimited)
		return err
	},
}

func TestABadReplyIsNeverAnEmptyList(t *testing.T) {
	const row = `{"pageid":1,"ns":0,"title":"A","length":1}`
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		want    string
	}{
		"HTML":                 {text(200, "<!DOCTYPE html><html>Down for maintenance"), "HTML in place of JSON"},
		"a warning of PHP":     {text(200, `<br />Deprecated<br />{"batchcomplete":true}`), "HTML in place of JSON"},
		"a login page":         {text(200, `<html><input type="password">`), "a login page"},
		"a captcha":            {text(403, `<html><div class="g-recaptcha">`), "a captcha"},
		"a ban":                {text(403, "Go away."), "forbids"},
		"a redirect":           {text(301, ""), "301"},
		"a server error":       {text(502, "<html>"), "502"},
		"other JSON":           {text(200, `{"status":"ok"}`), "not that of MediaWiki"},
		"an old release":       {text(200, `{"batchcomplete":"","query":{"pages":{}}}`), "too old"},
		"no body":              {text(200, ""), "cut short"},
		"half of the JSON":     {text(200, `{"batchcomplete":true,"query":{"pages":[`), "cut short"},
		"no end of the batch":  {text(200, `{`+stamp+`}`), "lacks what was asked for"},
		"an error of the API":  {text(200, `{"error":{"code":"internal_api_error","info":"a\nb"}}`), `"a\nb"`},
		"a loop of one token":  {looping(1, row), "without end"},
		"a loop of 13 tokens":  {looping(13, row), "without end"},
		"endless empty pieces": {looping(0, ""), "without end"},
		"a cut connection": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "9999")
			_, _ = io.WriteString(w, siteinfoReply)
		}, "cut short"},
	} {
		for use, read := range uses {
			t.Run(name+"/"+use, func(t *testing.T) {
				err := read(t, clientOf(brokenWiki(t, c.handler)))
				require.ErrorContains(t, err, c.want)
				assert.Contains(t, err.Error(), "; ", "it names no remedy")
				assert.NotEqual(t, trouble.Other, trouble.Reason(err))
			})
		}
	}
}

func TestAListThatIsLeftOutIsNoEmptyList(t *testing.T) {
	for _, use := range []string{"parents", "members", "feed"} {
		err := uses[use](t, clientOf(brokenWiki(t, text(200, `{"batchcomplete":true,`+stamp+`}`))))
		assert.ErrorIs(t, err, errIncomplete, use)
	}
}

func TestAnEndlessReplyIsBoundedWhenUnpacked(t *testing.T) {
	address := brokenWiki(t, func(w http.ResponseWriter, r *http.Request) {
		assert.Equal(t, "gzip", r.Header.Get("Accept-Encoding"))
		w.Header().Set("Content-Encoding", "gzip")
		packed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed)
		blanks := []byte(strings.Repeat(" ", 1<<20))
		for r.Context().Err() == nil {
			_, _ = packed.Write(blanks)
			_ = packed.Flush()
		}
	})
	require.ErrorContains(t, uses["parents"](t, clientOf(address)), "beyond 32 MiB")
}

func TestAPageThatShiftsIntoAListingIsReadAgain(t *testing.T) {
	address := brokenWiki(t, func(w http.ResponseWriter, r *http.Request) {
		reply := `"batchcomplete":true`
		switch {
		case r.FormValue("pageids") == "2":
			reply += `,"query":{"pages":[{"pageid":2,"title":"B","length":5,"categories":[{"ns":14,"title":"Category:X"}]}]}`
		case r.FormValue("clcontinue") != "":
			reply += `,"query":{"pages":[{"pageid":1,"title":"A"},{"pageid":2,"title":"B"}]}`
		case r.FormValue("gapnamespace") == "0":
			reply = `"continue":{"clcontinue":"3|X"},"query":{"pages":[{"pageid":1,"title":"A","length":1}]}`
		default:
			reply += `,"query":{"pages":[{"pageid":9,"ns":14,"title":"Category:X","length":1}]}`
		}
		_, _ = fmt.Fprintf(w, "{%s,%s}", stamp, reply)
	})
	pages, arcs := importAll(t, clientOf(address).Source(Options{}).Snapshot)
	assert.Len(t, pages, 3)
	assert.Len(t, arcs, 1)
}

func TestFindingTheAPI(t *testing.T) {
	api := text(200, siteinfoReply)
	site := func(routes map[string]http.Handler) string {
		mux := http.NewServeMux()
		for path, handler := range routes {
			mux.Handle(path, handler)
		}
		return serve(t, mux)
	}
	elsewhere := site(map[string]http.Handler{"/x/api.php": api})
	link := func(href string) http.Handler {
		return text(403, `<html><LINK href='`+href+`?action=rsd' type=x rel=EditURI>`)
	}
	for name, c := range map[string]struct {
		routes     map[string]http.Handler
		path, want string
	}{
		"by a page's link":        {map[string]http.Handler{"/wiki/A": link("/de/api.php"), "/de/api.php": api, "/api.php": api}, "/wiki/A#top", "/de/api.php"},
		"on another host":         {map[string]http.Handler{"/": link(strings.TrimPrefix(elsewhere, "http:") + "/x/api.php")}, "", "/x/api.php"},
		"after a redirect":        {map[string]http.Handler{"/": http.RedirectHandler(elsewhere+"/x/api.php", http.StatusMovedPermanently)}, "/api.php", "/x/api.php"},
		"in the usual place":      {map[string]http.Handler{"/w/api.php": api}, "/wiki/A", "/w/api.php"},
		"beside the page":         {map[string]http.Handler{"/mw/api.php": api}, "/mw/index.php?title=A", "/mw/api.php"},
		"despite a bad link":      {map[string]http.Handler{"/A": link("file:///api.php"), "/api.php": api}, "/A", "/api.php"},
		"despite a redirect loop": {map[string]http.Handler{"/A": http.RedirectHandler("/A", http.StatusFound), "/api.php": api}, "/A", "/api.php"},
	} {
		client := clientOf(site(c.routes) + c.path)
		_, err := client.Siteinfo(t.Context())
		require.NoError(t, err, name)
		assert.Equal(t, c.want, client.endpoint.Path, name)
	}
	for want, handler := range map[string]http.Handler{
		"no MediaWiki answers there": http.NotFoundHandler(),
		"HTML in place of JSON":      text(200, "<html>A shop"),
		"a login page":               text(401, ""),
	} {
		_, err := clientOf(serve(t, handler)).Siteinfo(t.Context())
		assert.ErrorContains(t, err, want)
	}
}

func TestCredentialsGoToNoOtherHost(t *testing.T) {
	other := serve(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		assert.Fail(t, "the other host was asked", r.URL)
	}))
	logIn := func(address string) error {
		_, err := new(Pool).Client(Site{URL: address, User: "Bot@sync", Password: "hidden"}).Siteinfo(t.Context())
		assert.NotContains(t, fmt.Sprint(err), "hidden")
		return err
	}
	require.ErrorContains(t, logIn(serve(t, text(200, `<link rel="EditURI" href="`+other+`/api.php">`))), "gets no password")
	require.ErrorContains(t, logIn(brokenWiki(t, http.RedirectHandler(other+"/api.php", http.StatusTemporaryRedirect).ServeHTTP)), "307")

	parse := func(address string) *url.URL {
		parsed, err := ParseAddress(address)
		require.NoError(t, err)
		return parsed
	}
	assert.True(t, mayTrust(parse("http://wiki.example/"), parse("https://Wiki.example/api.php")))
	assert.False(t, mayTrust(parse("https://wiki.example/"), parse("http://wiki.example/api.php")))
}

func TestSettingsAreCheckedWithoutARequest(t *testing.T) {
	for want, site := range map[string]Site{
		"--contact":            {URL: "https://wiki.example/"},
		"such as https://":     {URL: "wiki.example"},
		"not hold credentials": {URL: "https://me:hidden@wiki.example/"},
		"on one line":          {URL: "https://wiki.example/", Contact: "me\r\nCookie: x"},
		"set both":             {URL: "http://localhost/", User: "Bot"},
	} {
		assert.ErrorContains(t, site.Check(), want)
	}
	assert.NoError(t, Site{URL: "http://[::1]:8080/"}.Check())
}

func TestALongWaitIsLeftToTheCaller(t *testing.T) {
	for name, c := range map[string]struct {
		handler   http.HandlerFunc
		reason    string
		holdsFarm bool
	}{
		"429":    {text(429, ""), ReasonLimited, true},
		"503":    {text(503, ""), ReasonUnreachable, false},
		"maxlag": {text(200, `{"error":{"code":"maxlag"}}`), ReasonLagging, false},
	} {
		var requests atomic.Int64
		address := brokenWiki(t, func(w http.ResponseWriter, r *http.Request) {
			requests.Add(1)
			assert.Equal(t, "5", r.FormValue("maxlag"))
			assert.Regexp(t, `^wikisync/\S+ \(me@example\.org\)$`, r.UserAgent())
			w.Header().Set("Retry-After", "600")
			c.handler(w, r)
		})
		var pool Pool
		reader := pool.Client(Site{URL: address, Contact: "me@example.org"}).Source(Options{Continuous: true}).Reader
		for range 2 {
			wait, ok := errors.AsType[*outbound.Wait](reader.Check(t.Context()))
			require.True(t, ok, name)
			assert.Greater(t, wait.For, 5*time.Minute, name)
			assert.Equal(t, c.reason, trouble.Reason(wait), name)
		}
		assert.EqualValues(t, 1, requests.Load(), name)
		_, err := pool.Client(Site{URL: address + "?other"}).Siteinfo(t.Context())
		assert.Equal(t, c.holdsFarm, err != nil, name)
	}
}

func FuzzReply(f *testing.F) {
	f.Add([]byte(siteinfoReply))
	f.Add([]byte(`{` + stamp + `,"continue":{"a":1,"b":null},"query":{"pages":[{"pageid":1,"ns":9,"title":"x"}]}}`))
	f.Add([]byte(`<link rel="EditURI" href="//a/api.php">`))
	f.Fuzz(func(t *testing.T, body []byte) {
		editURI(body)
		r, err := decode(answer{Response: &http.Response{StatusCode: http.StatusOK}, body: body})
		if err != nil {
			require.NotEqual(t, trouble.Other, trouble.Reason(err))
			return
		}
		var b batch
		b.add(r)
		pages, _ := b.finish()
		for _, p := range pages {
			require.NotZero(t, p.ID)
			require.NotContains(t, p.Title.Text, " ")
		}
	})
}
