package sites

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/secret"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

func TestMain(m *testing.M) { os.Exit(testenv.Main(m)) }

// fixture is a store, a clock, and an API that calls namespace 100 by name, or fails if that is empty.
type fixture struct {
	store    *state.Store
	wiki     config.Wiki
	name     atomic.Value
	requests atomic.Int32
	// hold keeps answers back until it is closed.
	hold  chan struct{}
	ahead atomic.Int64
	log   bytes.Buffer
}

func newFixture(t testing.TB) *fixture {
	store, err := state.Open("state", state.Options{FS: vfs.NewMem(), Fatal: func(err error) { panic(err) }})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	f := &fixture{store: store}
	f.name.Store("Portal")
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.requests.Add(1)
		if f.hold != nil {
			select {
			case <-f.hold:
			case <-r.Context().Done():
			}
		}
		if f.name.Load() == "" {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		fmt.Fprintf(w, `{"query": {"namespaces": {"100": {"id": 100, "name": %q}}}}`, f.name.Load())
	}))
	t.Cleanup(api.Close)
	f.wiki = config.Wiki{Name: "w"}
	f.wiki.Naming.APIURL = secret.Text(strings.Replace(api.URL, "//", "//u:hunter2@", 1))
	return f
}

func (f *fixture) learner(t testing.TB) *Learner {
	l := New(f.store, slog.New(slog.NewTextHandler(&f.log, nil)))
	l.now = func() time.Time { return time.Now().Add(time.Duration(f.ahead.Load())) }
	t.Cleanup(l.Close)
	return l
}

// search returns the prefix of namespace 100 and any warnings, and then waits for what it has set off.
func (f *fixture) search(t *testing.T, l *Learner) string {
	site, warnings := l.Site(t.Context(), f.wiki)
	l.running.Wait()
	return site.Prefix(100, true) + strings.Join(warnings, "")
}

func TestNamesOutliveTheWikiAndAreRefreshed(t *testing.T) {
	f := newFixture(t)
	first := f.learner(t)
	first.Prefetch(f.wiki)
	first.Close()

	f.name.Store("")
	l := f.learner(t)
	assert.Equal(t, "Portal:", f.search(t, l))
	assert.EqualValues(t, 1, f.requests.Load())

	f.ahead.Add(int64(refreshAfter))
	assert.Equal(t, "Portal:", f.search(t, l))
	assert.Equal(t, "Portal:", f.search(t, l), "a failed refresh loses nothing")
	assert.EqualValues(t, 2, f.requests.Load())

	f.name.Store("Tor")
	f.ahead.Add(int64(retryAfter))
	assert.Equal(t, "Portal:", f.search(t, l), "no search waits for a refresh")
	assert.Equal(t, "Tor:", f.search(t, l))

	f.name.Store("Other")
	f.wiki.Naming.APIURL += "/other/api.php"
	assert.Equal(t, "Other:", f.search(t, l), "the stored names are another wiki's")
}

func TestAFailureIsRememberedAndTold(t *testing.T) {
	f := newFixture(t)
	f.name.Store("")
	f.wiki.Naming.FromFile = titles.Named([]titles.Namespace{{ID: 100, Name: "Filed"}})
	l := f.learner(t)
	for range 2 {
		assert.Equal(t, "Filed:"+unknownNames, f.search(t, l))
		assert.Equal(t, "Filed:"+unknownNames, f.search(t, l))
		f.ahead.Add(int64(retryAfter))
	}
	assert.EqualValues(t, 2, f.requests.Load())
	assert.Equal(t, 1, strings.Count(f.log.String(), "503"))
	assert.NotContains(t, f.log.String(), "hunter2")

	f.name.Store("Portal")
	f.search(t, l)
	assert.Equal(t, "Portal:", f.search(t, l))
}

func TestGivenNamesAddToTheRest(t *testing.T) {
	f := newFixture(t)
	l := f.learner(t)
	for _, name := range []string{"P", "Q"} {
		f.wiki.Naming.Given = titles.Named([]titles.Namespace{{ID: 100, Name: name}})
		site, _ := l.Site(t.Context(), f.wiki)
		assert.Equal(t, []titles.Namespace{{ID: 100, Name: "Portal", Aliases: []string{name}}}, site.Namespaces)
	}
	f.wiki.Naming.APIURL = ""
	assert.Equal(t, "Q:", f.search(t, l))
}

func TestSearchesShareAFetchAndCloseEndsIt(t *testing.T) {
	f := newFixture(t)
	f.hold = make(chan struct{})
	l := f.learner(t)
	ctx, cancel := context.WithCancel(t.Context())
	var searches sync.WaitGroup
	for range 8 {
		searches.Go(func() {
			_, warnings := l.Site(ctx, f.wiki)
			assert.Equal(t, []string{unknownNames}, warnings)
		})
	}
	require.Eventually(t, func() bool { return f.requests.Load() > 0 }, time.Minute, time.Millisecond)
	cancel()
	searches.Wait()
	l.Close()
	assert.EqualValues(t, 1, f.requests.Load())
	assert.Empty(t, f.log.String())
}

func TestTheStoredFormat(t *testing.T) {
	f := newFixture(t)
	f.wiki.Naming.APIURL = ""
	f.wiki.Naming.MediaWiki = config.Maintenance{PHP: "no-such-php", LocalSettings: "/w/LocalSettings.php"}
	const stored = `{"version":%d,"sources":"75d43c6dd9ccb922dcad041c","learned":"2026-01-01T00:00:00Z",
		"site":{"language":"de","namespaces":[{"id":100,"name":"Portal","aliases":["P"]}],"complete":true}}`
	for version, want := range map[int]string{1: "Portal:", 2: "{{ns:100}}:" + unknownNames} {
		f.store.SaveSite("w", fmt.Appendf(nil, stored, version))
		assert.Equal(t, want, f.search(t, f.learner(t)))
	}
}

// The API of the same wiki is the measure of what its code tells.
func TestMediaWikiTellsWhatItsAPIDoes(t *testing.T) {
	installed := testenv.InstallMediaWiki(t, testenv.MediaWikiOptions{Release: testenv.Release143, Settings: `
		$wgLanguageCode = 'ru'; $wgArticlePath = '/wiki/$1'; $wgServer = 'https://wiki.example';
		$wgExtraNamespaces[100] = 'Портал'; $wgNamespaceAliases['П'] = 100; $wgCapitalLinkOverrides[100] = false;
		if ( PHP_SAPI === 'cli' ) { echo 'a stray line'; $wgGroupPermissions['*']['read'] = false; }`})
	byAPI, err := sources{apiURL: installed.APIURL(t)}.ask(t.Context())
	require.NoError(t, err)
	byPHP, err := sources{mediaWiki: config.Maintenance{PHP: "php", Dir: installed.Source, LocalSettings: installed.LocalSettings}}.ask(t.Context())
	require.NoError(t, err)
	assert.Equal(t, byAPI, byPHP)
	assert.Subset(t, byPHP.Numbers(), map[string]int{"Файл": 6, "Участница": 2, "П": 100, "Модуль": 828})
}

func BenchmarkKnownSite(b *testing.B) {
	f := newFixture(b)
	l := f.learner(b)
	l.Site(b.Context(), f.wiki)
	for b.Loop() {
		l.Site(b.Context(), f.wiki)
	}
}
