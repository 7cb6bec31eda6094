package push

import (
	"fmt"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/push/receive"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// postSigned posts a signed request to /entities.
func (s *station) postSigned(key, body string) (int, string) {
	response, err := outbound.Do(s.t.Context(), outbound.Direct, "POST", s.url+"/entities", wire.Sign([]string{key}, time.Now(), 0, []byte(body)), []byte(body))
	require.NoError(s.t, err)
	defer response.Body.Close()
	return response.StatusCode, string(outbound.Read(response, 1<<20))
}

func (s *station) subscribed() []string {
	return s.repo.Lines("SELECT cs_subscriber_id, cs_entity_id FROM {wb_changes_subscription} ORDER BY 1, 2")
}

// receiveFor runs a receiver until the test ends, and returns its section for the sender.
func (s *station) receiveFor(client wikibasetest.Client, keys string) string {
	c := wikibasetest.Config(s.t, client.Section()+"[wikibase]\ninterwiki = d\n[receive]\nwikis = enwiki\nsecret = key\nsender_url = "+s.url+"\n"+keys)
	receiver, err := receive.New(receive.Options{Settings: c.Receive, Farm: c, Pool: s.options.Pool, Log: slog.New(slog.DiscardHandler)})
	require.NoError(s.t, err)
	require.NoError(s.t, receiver.Setup(s.t.Context()))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(s.t, err)
	section := fmt.Sprintf("[subscriber.en]\nurl = http://%s\nsecret = key\n", listener.Addr())
	s.configure(section)
	var serving sync.WaitGroup
	serving.Go(func() { assert.NoError(s.t, receiver.Serve(s.t.Context(), listener)) })
	s.t.Cleanup(serving.Wait)
	return section
}

func TestReportsOfUsageAreSignedAndLimited(t *testing.T) {
	s, p := newStation(t), newPeer(t)
	s.configure(p.section("a", "max_entities = 3", "entities = Q*"), p.section("b"))
	s.repo.Subscribe("dewiki", "Q2")

	code, _ := s.postSigned("guess", `{"usage":{"ids":["Q1"]}}`)
	assert.Equal(t, 401, code)
	code, _ = s.postSigned("key-a", `{"usage":{"ids":["Berlin"]}}`)
	assert.Equal(t, 400, code)
	code, _ = s.postSigned("key-a", string(wire.Marshal(wire.Fetch{Usage: &wire.Usage{IDs: slices.Repeat([]string{"Q1"}, wire.MaxUsage+1)}})))
	assert.Equal(t, 400, code)
	assert.Equal(t, []string{"dewiki Q2"}, s.subscribed())

	s.postSigned("key-b", `{"usage":{"ids":["Q2"]}}`)
	_, answer := s.postSigned("key-a", `{"usage":{"ids":["P1","Q1","Q1","Q2","Q3","Q4","Q5"]}}`)
	assert.JSONEq(t, `{"entities":{},"subscribed":{"added":["Q1","Q2","Q3"],"refused":2}}`, answer)
	_, answer = s.postSigned("key-a", `{"usage":{"ids":["Q3","Q4"],"complete":{"after":"Q1","through":"Q4"}}}`)
	assert.JSONEq(t, `{"entities":{},"subscribed":{"added":["Q4"]}}`, answer)
	assert.Equal(t, []string{"dewiki Q2", "wikisync:a Q1", "wikisync:a Q3", "wikisync:a Q4", "wikisync:b Q2"}, s.subscribed())
}

func TestSubscribersWithOneSecretLoseNoSubscriptions(t *testing.T) {
	s := newStation(t)
	s.configure("[subscriber.a]\nurl = http://a.example\nsecret = key", "[subscriber.b]\nurl = http://b.example\nsecret = key")
	s.postSigned("key", `{"usage":{"ids":["Q1"],"complete":{}}}`)
	s.postSigned("key", `{"usage":{"ids":["Q2"],"complete":{}}}`)
	assert.Equal(t, []string{"wikisync:a Q1", "wikisync:a Q2", "wikisync:b Q1", "wikisync:b Q2"}, s.subscribed())
}

func TestAReceiverIsSubscribedToWhatItsWikisUse(t *testing.T) {
	s := newStation(t)
	en := pushtest.NewClient(t, s.repo.Server, "enwiki")
	page := en.AddPage(0, "Mill")
	const many = wire.MaxUsage + 200
	for i := range many {
		en.Use(page, fmt.Sprint("P", i+1), "L.en")
	}
	s.repo.Subscribe("wikisync:en", "L1", "P5x", "Q9")
	s.receiveFor(en, "")
	await := func(what string, check func() bool) {
		t.Helper()
		testenv.Eventually(t, what, func() error {
			if !check() {
				return fmt.Errorf("%d subscriptions; cached: %.100q", len(s.subscribed()), pushtest.Cached(en.Wiki))
			}
			return nil
		})
	}
	await("the survey", func() bool { return len(s.subscribed()) == many && !slices.Contains(s.subscribed(), "wikisync:en Q9") })

	s.repo.Silent = true
	s.repo.Edit("Q1", pushtest.SiteLink("enwiki", "Mill"))
	en.Exec("INSERT INTO {wikisync_sitelinks} (ws_site, ws_title) VALUES ('enwiki', 'Mill')")
	await("the title's item", func() bool {
		return s.repo.Differs(en.Wiki) == nil && en.Number("SELECT COUNT(*) FROM {wikisync_entities} WHERE we_checked > '1'") == 1
	})

	s.repo.Edit("Q1", pushtest.Label("en", "edited before anyone subscribed"))
	en.Use(page, "Q1", "L.en")
	await("the edit that was not logged", func() bool { return s.repo.Differs(en.Wiki) == nil })
	assert.Contains(t, s.subscribed(), "wikisync:en Q1")
}
