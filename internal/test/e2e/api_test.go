package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/test/testenv"
)

const bulkPages = 1500

// addressedWiki is a real German wiki that tests know by its address.
type addressedWiki struct {
	*testenv.MediaWiki
	origin string
}

func (w addressedWiki) edit(t *testing.T, title, text string) {
	w.API(t, url.Values{"action": {"edit"}, "title": {title}, "text": {text}})
}

func TestAWikiByItsAddress(t *testing.T) {
	t.Parallel()
	mw := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{
		Server:   testenv.FlavorMariaDB.Shared(t),
		Release:  testenv.Release143,
		Settings: `$wgLanguageCode = 'de'; $wgGroupPermissions['*']['read'] = !file_exists( __DIR__ . '/private' );`,
	})
	createLongAgo(t, mw, pages{
		"Category:A": "A", "Category:B": "B", "Category:Physik": "P", "Category:Optik": "[[Category:Physik]]",
		"Linse": "[[Category:Optik]]", "Kraft": "[[Category:Physik]]",
	})
	addBulk(t, mw, bulkPages)
	w := addressedWiki{mw, serveWiki(t, mw)}
	t.Run("public", func(t *testing.T) {
		t.Run("commands need no configuration", w.testCommands)
		t.Run("bad replies leave the graph alone", w.testBadReplies)
		t.Run("faults and a kill", w.testFaults)
		t.Run("with a database it only tells names", w.testNamesOnly)
	})
	t.Run("a large change that no log has", w.testUnloggedMembers)
	t.Run("an idle wiki and an edit", w.testDefaultPace)
	t.Run("private", w.testPrivate)
}

// runIn runs a command with no configuration file.
func runIn(t *testing.T, dir string, args ...string) result {
	var stdout, stderr strings.Builder
	cmd := exec.Command(binary, args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = dir, &stdout, &stderr
	exit := testenv.Start(quiet{t}, cmd).Wait(t)
	return result{stdout.String(), stderr.String(), exit}
}

func (w addressedWiki) testCommands(t *testing.T) {
	t.Parallel()
	proxy, dir := newWikiProxy(t, w.origin), newSite(t, embedded).path("files")
	ok := func(args ...string) result {
		r := runIn(t, dir, append(args, "--url", proxy.url+"/index.php?title=Linse", "--contact", "me@example.org")...)
		require.Zero(t, r.exit, "%q: %s%s", args, r.stdout, r.stderr)
		return r
	}
	walked := ok("query", "Kategorie:Physik", "--depth", "2")
	assert.ElementsMatch(t, []string{"Category:Optik", "Linse", "Kraft"}, strings.Fields(walked.stdout))
	assert.Contains(t, walked.stderr, "from the API")
	assert.LessOrEqual(t, len(proxy.seen()), 8, "a small question must make few requests")
	assert.Equal(t, "Linse\n", ok("query", "Physik", "Optik").stdout)
	assert.Equal(t, fmt.Sprintln(bulkPages), ok("query", "A", "--count").stdout)
	assert.Contains(t, ok("query", "--parents", "Linse").stdout, "Physik")
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Empty(t, files, "a question must write nothing")

	assert.Contains(t, ok("import").stdout, fmt.Sprintf("imported %d arcs", len(w.Arcs(t))))
	before := len(proxy.seen())
	assert.Equal(t, walked.stdout, ok("query", "Kategorie:Physik", "--depth", "2").stdout)
	assert.Len(t, proxy.seen(), before, "the index has the answer")
	assert.Contains(t, ok("update").stdout, "arcs")
	for _, request := range proxy.seen() {
		assert.Regexp(t, `^wikisync/\S+ \(me@example\.org\)$`, request.userAgent)
	}
}

func (w addressedWiki) testNamesOnly(t *testing.T) {
	t.Parallel()
	proxy, s := newWikiProxy(t, w.origin), newSite(t, embedded)
	s.set("wiki.w", keys{"local_settings": w.LocalSettings, "url": proxy.url + "/api.php"}).ok("import", "w")
	assert.Contains(t, s.ok("query", "w", "Kategorie:Physik", "--prefixes", "local"), "Kategorie:Optik")
	require.NotEmpty(t, proxy.seen())
	for _, request := range proxy.seen() {
		assert.Contains(t, request.form, "meta=")
	}
}

func (w addressedWiki) testBadReplies(t *testing.T) {
	t.Parallel()
	proxy, s := newWikiProxy(t, w.origin), newSite(t, embedded)
	s.set("wiki.w", keys{"url": proxy.url + "/api.php", "requests_per_minute": noBudget, "namespaces": 14})
	assert.Regexp(t, `ok +w, API: .*/api.php, 15\d\d pages`, s.ok("check"))
	s.ok("import", "w")
	want, err := s.readArcs("w")
	require.NoError(t, err)
	require.NotEmpty(t, want)
	for message, body := range map[string]string{
		"HTML in place of JSON": "<!DOCTYPE html><p>Maintenance",
		"a login page":          `<html><input type="password">`,
		"a captcha":             `<html><div class="h-captcha">`,
		"cut short":             `{"batchcomplete":true,"query":{"pages":[`,
		"without end":           `{"curtimestamp":"2026-01-01T00:00:00Z","continue":{"gapcontinue":"A"}}`,
	} {
		proxy.inject(func(_ int, w http.ResponseWriter, r *http.Request) bool {
			if !r.URL.Query().Has("generator") {
				return false
			}
			_, _ = io.WriteString(w, body)
			return true
		})
		r := s.run("import", "w")
		assert.Equal(t, 2, r.exit)
		assert.Regexp(t, `(?m)^wikisync: .*`+message+`.*; `, r.stderr)
		require.NoError(t, s.differs("w", want))
	}
	proxy.inject(nil)
	s.ok("import", "w")
	assert.Contains(t, s.ok("verify", "w"), "equals the wiki")
	assert.Contains(t, s.fails("import", "w", "--data-file"), "needs the database")
	assert.Contains(t, s.fails("update", "w", "--since-rc-id", "1"), "--since")
}

// faultInjector fails every third request, in turn with each kind of fault, and notes the waits that it asks for.
type faultInjector struct {
	mu    sync.Mutex
	count int
	waits []time.Time
}

func (f *faultInjector) fault(number int, w http.ResponseWriter, _ *http.Request) bool {
	if number%3 != 0 {
		return false
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.count++
	askToWait := func() {
		w.Header().Set("Retry-After", "1")
		f.waits = append(f.waits, time.Now())
	}
	switch f.count % 6 {
	case 0:
		askToWait()
		w.WriteHeader(http.StatusTooManyRequests)
	case 1:
		w.WriteHeader(http.StatusBadGateway)
	case 2:
		askToWait()
		_, _ = io.WriteString(w, `{"error":{"code":"maxlag","info":"Waiting for a database server"}}`)
	case 3:
		w.Header().Set("Content-Length", "999")
		_, _ = io.WriteString(w, `{"batchcomplete":true`)
	case 4:
		askToWait()
		w.WriteHeader(http.StatusServiceUnavailable)
	default:
		panic(http.ErrAbortHandler)
	}
	return true
}

func (w addressedWiki) testFaults(t *testing.T) {
	t.Parallel()
	// A ninth of the budget may be used at once, and the rest comes evenly.
	const perMinute, atOnce = 135, 15
	proxy, s := newWikiProxy(t, w.origin), newSite(t, embedded)
	s.set("wiki.w", keys{"url": proxy.url + "/api.php", "requests_per_minute": perMinute})
	injector := &faultInjector{}
	stalled := make(chan struct{})
	stall := sync.OnceFunc(func() { close(stalled) })
	proxy.inject(func(number int, w http.ResponseWriter, r *http.Request) bool {
		if strings.HasPrefix(r.URL.Query().Get("gapcontinue"), "Bulk_a") {
			stall()
			<-r.Context().Done()
			return true
		}
		return injector.fault(number, w, r)
	})
	s.start()
	importing := s.await("w", "two batches of the listing", func(w status.Wiki) bool { return w.Import != nil && w.Import.Listed >= 1000 })
	assert.InDelta(t, bulkPages, importing.Import.Expected, 20)
	assert.NotNil(t, importing.Import.SecondsLeft)
	<-stalled
	s.daemon.kill()
	killed := len(proxy.seen())

	proxy.inject(injector.fault)
	s.start()
	s.awaitArcs("w", w.Arcs(t))
	s.awaitPass("w")
	require.Equal(t, 1, s.imports("w"))
	for _, request := range proxy.seen()[killed:] {
		startsOver := strings.Contains(request.form, "gapnamespace=0") && !strings.Contains(request.form, "gapcontinue=")
		require.False(t, startsOver, "the import was not resumed")
	}

	// Without faults, only the budget holds a repair back.
	proxy.inject(nil)
	repairFrom := len(proxy.seen())
	s.ok("resync", "w")
	testenv.Eventually(t, "a burst of requests", func() error { return unless(len(proxy.seen()) > repairFrom+2*atOnce, "too few") })

	// A wait that is too long for a step is left to the actor.
	proxy.inject(func(_ int, w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Retry-After", "900")
		w.WriteHeader(http.StatusTooManyRequests)
		return true
	})
	s.awaitCondition("w", "rate limited")
	assert.Greater(t, time.Until(s.status("w").Condition.NextTry), 10*time.Minute)
	s.daemon.stop()

	requests := proxy.seen()
	require.GreaterOrEqual(t, injector.count, 6, "some kind of fault was not tried")
	for _, asked := range injector.waits {
		next := slices.IndexFunc(requests, func(r proxiedRequest) bool { return r.at.After(asked) })
		assert.GreaterOrEqual(t, requests[next].at.Sub(asked), time.Second, "a Retry-After was not kept")
	}
	const inTransit = 3
	assert.LessOrEqual(t, mostIn(6*time.Second, requests[killed:]), atOnce+(perMinute-atOnce)/10+inTransit)
	assert.LessOrEqual(t, mostIn(time.Minute, requests), perMinute)
}

// testUnloggedMembers changes more links than one step looks at. Only their category's touch tells of it.
func (w addressedWiki) testUnloggedMembers(t *testing.T) {
	_, err := w.DB.Exec("UPDATE page SET page_touched = '20200101000000'")
	require.NoError(t, err)
	s := newSite(t, embedded)
	s.set("wiki.w", keys{"url": w.origin + "/api.php", "requests_per_minute": noBudget, "scan_period": "1s", "pass_delay": "500ms"}).start()
	s.awaitPass("w")
	_, err = w.DB.Exec(`UPDATE categorylinks SET cl_to = 'Optik' WHERE cl_to = 'B' ORDER BY cl_from LIMIT 120;
		DELETE FROM categorylinks WHERE cl_to = 'A' ORDER BY cl_from DESC LIMIT 1;
		UPDATE page SET page_touched = DATE_FORMAT(UTC_TIMESTAMP(), '%Y%m%d%H%i%s') WHERE page_title IN ('A', 'Optik')`)
	require.NoError(t, err)
	s.awaitArcs("w", w.Arcs(t))
	require.Nil(t, s.awaitPass("w").Audit.Finished)
}

// testDefaultPace checks the rests between requests, from which the cost of a minute follows.
func (w addressedWiki) testDefaultPace(t *testing.T) {
	proxy, s := newWikiProxy(t, w.origin), newSite(t, embedded)
	s.sections["sync"] = keys{"namespaces": 14, "scan_period": "1s", "audit_period": "1s"}
	_, err := w.DB.Exec("UPDATE page SET page_touched = '20200101000000'")
	require.NoError(t, err)
	s.set("sync", nil).start("w", "--url", proxy.url+"/api.php")
	s.awaitPass("w")
	idleFrom := len(proxy.seen())
	testenv.Eventually(t, "some requests", func() error { return unless(len(proxy.seen()) >= idleFrom+8, "too few") })
	idle := proxy.seen()[idleFrom:]
	assert.LessOrEqual(t, mostIn(10*time.Second, idle), 7)
	t.Logf("%d requests to an idle wiki took %v", len(idle), idle[len(idle)-1].at.Sub(idle[0].at))

	// The edit must be taken in by the first poll after it, and polls are 3.5 s apart.
	w.edit(t, "Category:Akustik", "[[Category:Physik]]")
	saved, edited := time.Now(), len(proxy.seen())
	s.awaitArcs("w", amongCategories(t, w.DB, w.Arcs(t)))
	t.Logf("an edit arrived after %v", time.Since(saved))
	after := proxy.seen()[edited:]
	read := slices.IndexFunc(after, func(r proxiedRequest) bool { return strings.Contains(r.form, "generator=categories") })
	polls := slices.DeleteFunc(after[:max(read, 0)], func(r proxiedRequest) bool { return !strings.Contains(r.form, "recentchanges") })
	assert.LessOrEqual(t, len(polls), 1)
}

func (w addressedWiki) testPrivate(t *testing.T) {
	const password = "0123456789abcdef0123456789abcdef"
	w.Run(t, "createBotPassword", "", "--appid", "sync", "--grants", "basic,highvolume", "Admin", password)
	require.NoError(t, os.WriteFile(filepath.Join(filepath.Dir(w.LocalSettings), "private"), nil, 0o600))
	s := newSite(t, embedded).set("wiki.w", keys{"url": w.origin + "/index.php", "requests_per_minute": noBudget, "pass_delay": "500ms"})
	assert.Contains(t, s.fails("query", "w", "Physik"), "set user and password")

	s.set("wiki.w", keys{"user": "Admin@sync", "password_file": s.write("password", password)})
	checked := s.ok("check", "--url", w.origin+"/api.php")
	assert.Contains(t, checked, "read 5000 at a time")
	assert.Contains(t, checked, "a private wiki may be open")
	s.start()
	s.awaitArcs("w", w.Arcs(t))
	w.edit(t, "Schall", "[[Category:Physik]]")
	s.awaitArcs("w", w.Arcs(t))
	assert.Contains(t, s.ok("verify", "w"), "equals the wiki")
	assert.NotContains(t, s.daemon.Output(), password)
}

func TestAddressesThatAreNoUse(t *testing.T) {
	t.Parallel()
	s := newSite(t, embedded)
	shop := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(shop.Close)
	for address, want := range map[string]string{
		"no address": "such as https://",
		shop.URL:     "no MediaWiki answers there",
		fmt.Sprint("http://127.0.0.1:", testenv.FreePort(t)): "cannot reach the wiki",
	} {
		assert.Contains(t, s.fails("query", "--url", address, "Physics"), want)
	}
	assert.Contains(t, s.fails("run", "a", "b", "--url", shop.URL), "describes one wiki")
}

func TestWarningBeforeALongImport(t *testing.T) {
	t.Parallel()
	huge := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("generator") {
			<-r.Context().Done()
		}
		_, _ = io.WriteString(w, `{"batchcomplete":true,"curtimestamp":"2026-01-01T00:00:00Z","query":{"recentchanges":[],`+
			`"statistics":{"pages":64000000},"namespaces":{"0":{"id":0,"name":""},"14":{"id":14,"name":"Category"}}}}`)
	}))
	t.Cleanup(huge.Close)
	s := newSite(t, embedded)
	const warning = `about 53\.3 hours; .* dumps`
	assert.Regexp(t, warning, s.ok("check", "--url", huge.URL+"/api.php"))
	importer := s.background("import", "--url", huge.URL+"/api.php")
	importer.awaitOutput(warning)
	importer.terminate()
}
