package receive

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

func TestMain(m *testing.M) { os.Exit(testenv.MainOnEachFlavor(m)) }

// bench is a receiver for enwiki that fetches from the repo's database, and a test that plays the sender.
type bench struct {
	*Receiver
	t        testing.TB
	repo     *pushtest.Repo
	en, de   wikibasetest.Client
	store    entity.Store
	sequence uint64
	// fetched are the entities that the receiver has asked for, and meanwhile is called after each fetch.
	mu        sync.Mutex
	fetched   []string
	meanwhile func() error
}

func newBench(t testing.TB, keys string) *bench { return newBenchWith(t, "", keys) }

// newBenchWith takes keys for the section of enwiki too.
func newBenchWith(t testing.TB, wikiKeys, keys string) *bench {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	server := testenv.Shared(t)
	b := &bench{t: t, repo: pushtest.NewRepo(t, server), en: pushtest.NewClient(t, server, "enwiki"), de: pushtest.NewClient(t, server, "dewiki")}
	if !strings.Contains(keys, "wikis") {
		keys += "\nwikis = enwiki"
	}
	c := wikibasetest.Config(t, b.repo.Section()+b.en.Section()+wikiKeys+b.de.Section()+"[wikibase]\nrepo = repowiki\ninterwiki = d\n[receive]\nsecret = key\n"+keys)
	pool := new(sqlwiki.Pool)
	t.Cleanup(pool.Close)
	repo := options.Repo{Name: c.Wikibase.Repo}
	log := slog.New(slog.NewTextHandler(t.Output(), nil))
	var err error
	b.Receiver, err = New(Options{Settings: c.Receive, Repo: repo, Farm: c, Pool: pool, Log: log})
	require.NoError(t, err)
	b.store, err = entity.NewStore(repo, c, pool)
	require.NoError(t, err)
	for _, k := range b.caches.Updaters {
		k.Source = b
	}
	return b
}

func (b *bench) Latest(ctx context.Context, ids []string) (map[string]entity.State, error) {
	states, err := b.store.Latest(ctx, ids)
	b.mu.Lock()
	meanwhile := b.meanwhile
	b.fetched, b.meanwhile = append(b.fetched, ids...), nil
	b.mu.Unlock()
	if meanwhile != nil {
		err = meanwhile()
	}
	return states, err
}

func (b *bench) LinkedItems(ctx context.Context, site string, titles []string) ([]string, error) {
	return b.store.LinkedItems(ctx, site, titles)
}

func (b *bench) takeFetched() (ids []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	ids, b.fetched = b.fetched, nil
	return ids
}

// event is what a sender would now make of a change.
func (b *bench) event(mode string, id uint64) wire.Event {
	changes, err := b.store.Repo.ChangesByID(b.t.Context(), []uint64{id})
	require.NoError(b.t, err)
	edits, err := b.store.Edits(b.t.Context(), changes, mode == "delta")
	require.NoError(b.t, err)
	e := wire.EventOf(changes[0])
	if mode != "purge" {
		e.State = new(edits[0].After.Since(edits[0].Before))
	}
	return e
}

func (b *bench) post(header http.Header, body io.Reader) (code int, answer wire.Answer) {
	request, recorder := httptest.NewRequest(http.MethodPost, "/any/path", body), httptest.NewRecorder()
	request.Header = header
	b.Handler(b.t.Context()).ServeHTTP(recorder, request)
	require.NoError(b.t, json.Unmarshal(recorder.Body.Bytes(), &answer))
	return recorder.Code, answer
}

func (b *bench) try(push wire.Push) (int, wire.Answer) {
	push.Version = wire.Version
	body := wire.Marshal(push)
	return b.post(wire.Sign([]string{"key"}, time.Now(), b.sequence+1, body), bytes.NewReader(body))
}

func (b *bench) push(events ...wire.Event) {
	b.t.Helper()
	code, answer := b.try(wire.Push{Changes: events})
	require.Equal(b.t, http.StatusOK, code, answer.Error)
	b.sequence++
}

// background runs the sweep and the refreshing until the test ends.
func (b *bench) background() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(b.t, err)
	var serving sync.WaitGroup
	serving.Go(func() { assert.NoError(b.t, b.Serve(b.t.Context(), listener)) })
	b.t.Cleanup(serving.Wait)
}

func (b *bench) requireEqualToRepo() {
	b.t.Helper()
	require.NoError(b.t, b.repo.Differs(b.en.Wiki))
}

func (b *bench) awaitRefreshed(titles ...string) {
	b.t.Helper()
	testenv.Eventually(b.t, "the cache and the jobs", func() error {
		if got := b.en.Refreshed(); fmt.Sprint(got) != fmt.Sprint(titles) {
			return fmt.Errorf("refreshed: %q", got)
		}
		return b.repo.Differs(b.en.Wiki)
	})
}

func user(c wikibasetest.Client, title, id string, aspects ...string) uint32 {
	page := c.AddPage(0, title)
	c.Use(page, id, aspects...)
	return page
}

func TestBadPushesWriteNothing(t *testing.T) {
	b := newBench(t, "max_push_mb = 1")
	user(b.en, "Mill", "Q1", "X")
	good := wire.Marshal(wire.Push{Version: 1, Changes: []wire.Event{b.event("full", b.repo.Edit("Q1"))}})
	huge := append(bytes.Clone(good), bytes.Repeat([]byte(" "), 1<<20)...)
	sign := func(key string, age time.Duration, body []byte) http.Header {
		return wire.Sign([]string{key}, time.Now().Add(-age), 1, body)
	}
	tables := b.en.Lines("SHOW TABLES FROM " + b.en.Database)
	for name, c := range map[string]struct {
		header http.Header
		body   io.Reader
		want   int
	}{
		"unsigned":            {http.Header{}, bytes.NewReader(good), 401},
		"another secret":      {sign("other", 0, good), bytes.NewReader(good), 401},
		"altered":             {sign("key", 0, good), bytes.NewReader(bytes.Replace(good, []byte("Ada"), []byte("Eve"), 1)), 401},
		"old":                 {sign("key", time.Hour, good), bytes.NewReader(good), 401},
		"oversized":           {sign("key", 0, huge), bytes.NewReader(huge), 413},
		"of no stated length": {sign("key", 0, huge), io.MultiReader(bytes.NewReader(huge)), 413},
		"no JSON":             {sign("key", 0, good[1:]), bytes.NewReader(good[1:]), 400},
	} {
		code, answer := b.post(c.header, c.body)
		assert.Equal(t, c.want, code, name)
		assert.NotEmpty(t, answer.Error, name)
	}
	assert.Equal(t, tables, b.en.Lines("SHOW TABLES FROM "+b.en.Database))
	assert.Empty(t, b.en.Refreshed())

	header := sign("key", 0, good)
	code, _ := b.post(header, bytes.NewReader(good))
	require.Equal(t, 200, code)
	b.en.Exec("DELETE FROM {job}; DELETE FROM {wikisync_entities}")
	code, answer := b.post(header, bytes.NewReader(good))
	assert.Equal(t, 409, code)
	assert.Equal(t, wire.Answer{Error: "push 1 is a replay: the last one taken was 1", Sequence: 1, Hash: entity.Hash(good)}, answer)
	assert.Empty(t, append(b.en.Refreshed(), pushtest.Cached(b.en.Wiki)...))
}

func TestEachModeKeepsTheCacheAndInvalidates(t *testing.T) {
	for mode, fetches := range map[string]int{"full": 0, "delta": 0, "purge": 6} {
		t.Run(mode, func(t *testing.T) {
			b := newBench(t, "")
			b.push(b.event(mode, b.repo.Edit("Q1")))
			user(b.en, "Label", "Q1", "L.en")
			user(b.en, "Statement", "Q1", "C.P1")
			b.push(b.event(mode, b.repo.Edit("Q1", pushtest.Label("en", "Mill"))))
			b.requireEqualToRepo()
			assert.Equal(t, []string{"Label"}, b.en.Refreshed())
			assert.Equal(t, []string{"Label d>Ada Größe geändert ☃"}, b.en.RecentChanges())
			assert.Equal(t, 1, b.en.Number("SELECT we_hash = SHA2(we_json, 256) FROM {wikisync_entities}"))
			for _, edit := range []func(string) uint64{
				b.repo.Delete, b.repo.Restore, func(id string) uint64 { return b.repo.Redirect(id, "Q2") }, func(id string) uint64 { return b.repo.Edit(id) },
			} {
				b.push(b.event(mode, edit("Q1")))
				b.requireEqualToRepo()
			}
			assert.Len(t, b.takeFetched(), fetches)
		})
	}
}

func TestAMismatchFetchesTheWholeEntity(t *testing.T) {
	b := newBench(t, "")
	b.repo.Edit("Q1")
	b.push(b.event("delta", b.repo.Edit("Q1", pushtest.Label("en", "no base"))))
	assert.Equal(t, []string{"Q1"}, b.takeFetched())
	b.en.Exec("UPDATE {wikisync_entities} SET we_json = REPLACE(we_json, 'value 3', 'damage')")
	event := b.event("delta", b.repo.Edit("Q1", pushtest.Label("en", "a damaged base")))

	b.meanwhile = func() error { return io.ErrUnexpectedEOF }
	code, _ := b.try(wire.Push{Changes: []wire.Event{event}})
	require.Equal(t, http.StatusServiceUnavailable, code, "a push is not taken while its entity cannot be had")
	b.push(event)
	b.requireEqualToRepo()
}

func TestOlderNeverOverwritesNewer(t *testing.T) {
	b := newBench(t, "")
	var events []wire.Event
	for _, edit := range []func() uint64{
		func() uint64 { return b.repo.Edit("Q1") },
		func() uint64 { return b.repo.Edit("Q1", pushtest.Label("en", "second")) },
		func() uint64 { return b.repo.Delete("Q1") },
		func() uint64 { return b.repo.Restore("Q1") },
		func() uint64 { return b.repo.Redirect("Q1", "Q2") },
		func() uint64 { return b.repo.Edit("Q1") },
	} {
		events = append(events, b.event("full", edit()))
		b.push(events[len(events)-1])
		for _, older := range events {
			b.push(older)
			b.requireEqualToRepo()
		}
	}
}

func TestAFetchDoesNotUndoAPushThatOvertookIt(t *testing.T) {
	b := newBench(t, "")
	b.push(b.event("full", b.repo.Edit("Q1")))
	b.repo.Edit("Q1", pushtest.Label("en", "fetched, then deleted"))
	b.meanwhile = func() error {
		b.push(b.event("full", b.repo.Delete("Q1")))
		return nil
	}
	_, err := b.Refetch(t.Context(), []string{"Q1"})
	require.NoError(t, err)
	b.requireEqualToRepo()
}

func TestAGapOrAResetFetchesEverything(t *testing.T) {
	for _, reset := range []bool{false, true} {
		t.Run(fmt.Sprint("reset=", reset), func(t *testing.T) {
			b := newBench(t, "")
			var events []wire.Event
			for i := range 2*wire.MaxFetch + 5 {
				events = append(events, b.event("full", b.repo.Edit(fmt.Sprint("Q", i+1))))
			}
			b.push(events...)
			b.en.Exec("UPDATE {wikisync_entities} SET we_changed = '20200101000000'")
			user(b.en, "Same", "Q1", "X")
			user(b.en, "Deleted", "Q2", "L.en")
			user(b.en, "Never_pushed", "Q500", "L.en")
			user(b.en, "Edited", "Q99", "L.en")
			b.repo.Delete("Q2")
			b.repo.Edit("Q500")
			b.repo.Edit("Q99", pushtest.Label("en", "missed"))
			if !reset {
				b.sequence++
			}
			code, _ := b.try(wire.Push{Reset: reset})
			require.Equal(t, 200, code)
			b.background()
			b.awaitRefreshed("Deleted", "Never_pushed", "Edited")
			assert.Empty(t, b.en.RecentChanges())
		})
	}
}

func TestExpiredAndWantedEntriesAreFetched(t *testing.T) {
	b := newBench(t, "ttl = 1h")
	b.push(b.event("full", b.repo.Edit("Q1")), b.event("full", b.repo.Edit("Q2")), b.event("full", b.repo.Edit("Q3")))
	user(b.en, "Drifted", "Q1", "L.en")
	user(b.en, "Same", "Q2", "X")
	user(b.en, "Wanted", "Q4", "X")
	b.repo.Edit("Q1", pushtest.Label("en", "never pushed"))
	b.repo.Edit("Q4")
	b.en.Exec(`UPDATE {wikisync_entities} SET we_checked = ? WHERE we_entity <> 'Q3'; INSERT INTO {wikisync_entities} (we_entity) VALUES ('Q4')`,
		sqlwiki.Timestamp(time.Now().Add(-61*time.Minute)))
	b.background()
	b.awaitRefreshed("Wanted", "Drifted")
	assert.ElementsMatch(t, []string{"Q1", "Q2", "Q4"}, b.takeFetched())
}

func TestPagesAreToldEvenIfARefetchIsCutShort(t *testing.T) {
	b := newBench(t, "")
	b.push(b.event("full", b.repo.Edit("Q1")))
	user(b.en, "Mill", "Q1", "L.en")
	b.repo.Edit("Q1", pushtest.Label("en", "never pushed"))
	b.en.Exec("RENAME TABLE {job} TO {away}")
	_, err := b.RefetchAll(t.Context())
	require.Error(t, err)
	b.requireEqualToRepo()
	b.en.Exec("RENAME TABLE {away} TO {job}")
	b.background()
	b.awaitRefreshed("Mill")
}

func TestRefetch(t *testing.T) {
	b := newBench(t, "")
	b.repo.Edit("Q1")
	b.repo.Edit("Q2")
	user(b.en, "One", "Q1", "L.en")
	user(b.en, "Two", "Q2", "L.en")
	counts, err := b.RefetchAll(t.Context())
	require.NoError(t, err)
	assert.Equal(t, cache.Counts{Fetched: 2, Changed: 2}, counts)
	b.requireEqualToRepo()

	b.en.Exec("DELETE FROM {job}")
	counts, err = b.Refetch(t.Context(), []string{"Q2"})
	require.NoError(t, err)
	assert.Equal(t, cache.Counts{Fetched: 1}, counts)
	assert.Equal(t, []string{"Two"}, b.en.Refreshed())
}

func TestManyWikis(t *testing.T) {
	for setting, want := range map[string][2]int{"own": {1, 1}, "dewiki": {0, 1}, "off": {0, 0}} {
		t.Run(setting, func(t *testing.T) {
			b := newBench(t, "wikis = enwiki, dewiki\nentity_cache = "+setting)
			user(b.en, "Mill", "Q1", "X")
			user(b.de, "Mühle", "Q1", "X")
			event := b.event("purge", b.repo.Edit("Q1"))
			b.push(event)
			b.push(event)
			assert.Equal(t, want, [2]int{len(pushtest.Cached(b.en.Wiki)), len(pushtest.Cached(b.de.Wiki))})
			assert.Len(t, b.takeFetched(), want[0]+want[1], "one fetch for each table")
			assert.Equal(t, []string{"Mill", "Mühle"}, append(b.en.Refreshed(), b.de.Refreshed()...))
			assert.Len(t, b.de.RecentChanges(), 1)
		})
	}
}

func TestSiteLinksAloneSpareTheConnectedPageItsParse(t *testing.T) {
	link := pushtest.SiteLink
	for name, c := range map[string]struct {
		keys, prepare string
		edits         []func(pushtest.Item)
		links         string
		parsed        bool
	}{
		"added":            {edits: edits(link("zh_yuewiki", "水車 磨")), links: "fr Moulin, zh-yue 水車 磨"},
		"moved":            {edits: edits(link("frwiki", "Moulin à eau")), links: "fr Moulin à eau"},
		"removed":          {edits: edits(link("frwiki", "")), links: "none"},
		"without a cache":  {keys: "entity_cache = off", edits: edits(link("frwiki", "")), links: "none"},
		"another group":    {edits: edits(link("frwikiquote", "Moulin!"))},
		"an unlisted site": {edits: edits(link("nlwiki", "Molen")), parsed: true},
		"and a label":      {edits: edits(link("frwiki", ""), pushtest.Label("en", "Mill")), parsed: true},
		"its own link":     {edits: edits(link("frwiki", ""), link("enwiki", "")), parsed: true},
		"switched off":     {keys: "language_links = false", edits: edits(link("frwiki", "")), parsed: true},
		"a local link":     {prepare: "UPDATE {langlinks} SET ll_title = 'Local'", edits: edits(link("frwiki", "")), links: "fr Local", parsed: true},
		"links turned down": {prepare: "INSERT INTO {page_props} VALUES (1, 'noexternallanglinks', '')",
			edits: edits(link("zh_yuewiki", "磨")), parsed: true},
		"read as a whole": {prepare: "INSERT INTO {wbc_entity_usage} VALUES (0, 'Q1', 'X', 1)", edits: edits(link("frwiki", "")), parsed: true},
	} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t, c.keys)
			b.push(b.event("full", b.repo.Edit("Q1", link("enwiki", "Water mill"), link("frwiki", "Moulin"))))
			user(b.en, "Water_mill", "Q1", "S")
			user(b.en, "Reader", "Q1", "S")
			b.en.Exec("INSERT INTO {langlinks} VALUES (1, 'fr', 'Moulin'); INSERT INTO {page_props} VALUES (1, 'wikibase_item', 'Q1');" + cmp.Or(c.prepare, "DO 0"))
			b.push(b.event("delta", b.repo.Edit("Q1", c.edits...)))

			assert.Equal(t, cmp.Or(c.links, "fr Moulin"), cmp.Or(strings.Join(b.en.Lines("SELECT ll_lang, ll_title FROM {langlinks} WHERE ll_from = 1"), ", "), "none"))
			assert.Equal(t, map[bool][]string{false: {"Reader"}, true: {"Water_mill", "Reader"}}[c.parsed], b.en.Refreshed())
			assert.Equal(t, 1, b.en.Number("SELECT COUNT(*) FROM {job} WHERE job_cmd = 'htmlCacheUpdate' AND job_params LIKE '%Water_mill%Reader%'"))
		})
	}
}

func edits(all ...func(pushtest.Item)) []func(pushtest.Item) { return all }

func TestTablesOfFormat1(t *testing.T) {
	b := newBench(t, "")
	tables, err := os.ReadFile("../../../../testdata/push/cache-1.sql")
	require.NoError(t, err)
	b.en.Exec(string(tables))
	require.NoError(t, b.Setup(t.Context()))
	code, answer := b.try(wire.Push{})
	require.Equal(t, []any{409, uint64(9)}, []any{code, answer.Sequence})
	b.sequence = 9
	b.push(wire.Event{ID: 39, Entity: "Q13", State: &entity.State{Status: entity.Deleted}})
	assert.Equal(t, []string{"Q13 redirect Q14"}, pushtest.Cached(b.en.Wiki))

	b.en.Exec("UPDATE {wikisync_receivers} SET wr_value = '3' WHERE wr_name = 'format'")
	assert.ErrorContains(t, b.Setup(t.Context()), `has format "3", and this release reads format 2`)
}

func TestNewSaysWhatIsMissing(t *testing.T) {
	for keys, want := range map[string]string{"": "set wikis", "wikis = a": "has no secret", "wikis = a\nsecret = b": "set sender_url or entity_data_url"} {
		c := wikibasetest.Config(t, "[receive]\n"+keys)
		_, err := New(Options{Settings: c.Receive, Farm: c, Pool: new(sqlwiki.Pool)})
		assert.ErrorContains(t, err, want)
	}
}
