package push

import (
	"bytes"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// Each test names the sections of the WebSub Recommendation whose MUSTs for hubs it covers.

const hubSection = "[push]\nwebsub = true\nallow_callbacks = 127.0.0.0/8\n"

func newHub(t *testing.T, keys string) *station {
	s := newStation(t)
	s.start(hubSection + keys)
	return s
}

func echo(w http.ResponseWriter, c call) {
	if challenges := c.URL.Query()["hub.challenge"]; challenges != nil {
		fmt.Fprint(w, challenges[len(challenges)-1])
	}
}

func newCallback(t *testing.T) *peer {
	p := newPeer(t)
	p.answerWith(echo)
	return p
}

var formHeader = http.Header{"Content-Type": {websub.FormType + "; charset=UTF-8"}}

// request asks to subscribe a callback to /changes, unless the further names and values say otherwise.
func (s *station) request(callback string, fields ...string) reply {
	form := url.Values{"hub.mode": {"subscribe"}, "hub.topic": {s.url + "/changes"}, "hub.callback": {callback}}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	return s.ask("POST", "/websub", formHeader, form.Encode())
}

// settle waits until the hub has done with all requests.
func (s *station) settle() { s.await("the verifications", s.sender().hub.Idle) }

func (s *station) subscribe(callback string, fields ...string) {
	s.t.Helper()
	r := s.request(callback, fields...)
	require.Equal(s.t, http.StatusAccepted, r.code, "%s", r.body)
	s.settle()
}

// publish adds a change, and waits until every subscription has had it.
func (s *station) publish() {
	s.t.Helper()
	id := s.addChanges(1)
	for _, status := range s.sender().Statuses() {
		s.awaitPosition(status.Name, id)
	}
}

func (p *peer) last(method string) call {
	p.t.Helper()
	calls := p.had(method)
	require.NotEmpty(p.t, calls)
	return calls[len(calls)-1]
}

// 4, 5.1.2, 5.2, 5.3, 6, 7
func TestHubFromDiscoveryToDelivery(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	s.addChanges(2)
	links := fmt.Sprintf(`<%s/websub>; rel="hub", <%[1]s/changes>; rel="self"`, s.url)
	assert.Equal(t, []string{links}, s.get("/changes").header.Values("Link"))
	s.subscribe(p.url)
	verification := p.last("GET").URL.Query()
	assert.Len(t, verification.Get("hub.challenge"), 26)
	verification.Del("hub.challenge")
	assert.Equal(t, url.Values{"hub.mode": {"subscribe"}, "hub.topic": {s.url + "/changes"}, "hub.lease_seconds": {"864000"}}, verification)

	s.publish()
	require.Len(t, p.had("POST"), 1)
	delivery, topic := p.last("POST"), s.get("/changes")
	assert.Equal(t, string(topic.body), string(delivery.body), "the full contents of the topic")
	assert.Equal(t, topic.header.Get("Content-Type"), delivery.Header.Get("Content-Type"))
	assert.Equal(t, []string{links}, delivery.Header.Values("Link"))
	assert.Empty(t, delivery.Header.Values("X-Hub-Signature"))
}

// 4.1, 7
func TestHubDeliversTheNewEntriesOfAtom(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	s.addChanges(2)
	s.subscribe(p.url, "hub.topic", s.url+"/changes?format=atom")
	s.publish()
	delivery, topic := p.last("POST"), s.get("/changes?format=atom")
	assert.Equal(t, parseAtom(t, topic.body).Entries[2:], parseAtom(t, delivery.body).Entries)
	for _, name := range []string{"Content-Type", "Link"} {
		assert.Equal(t, topic.header.Get(name), delivery.Header.Get(name))
	}
}

func TestHubSkipsNothingInABurst(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	s.subscribe(p.url)
	s.addChanges(250)
	s.publish()
	newest := uint64(0)
	for _, e := range p.events() {
		require.LessOrEqual(t, e.ID, newest+1)
		newest = max(newest, e.ID)
	}
	assert.EqualValues(t, 251, newest)
}

// 3.1, 7.1
func TestHubSignsAsOpenSSLDoes(t *testing.T) {
	s, p, secret := newHub(t, ""), newCallback(t), "gehëim & +"+strings.Repeat("x", 188)
	require.Len(t, secret, 199)
	s.subscribe(p.url, "hub.secret", secret)
	s.publish()
	delivery := p.last("POST")
	require.Contains(t, string(delivery.body), "☃")
	openssl := exec.Command("openssl", "dgst", "-sha256", "-hmac", secret, "-r")
	openssl.Stdin = bytes.NewReader(delivery.body)
	output, err := openssl.Output()
	require.NoError(t, err)
	assert.Equal(t, "sha256="+strings.Fields(string(output))[0], delivery.Header.Get("X-Hub-Signature"))
}

// 5.1, 5.1.1
func TestHubKeepsTheQueryAndIgnoresWhatItDoesNotKnow(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	const query = "z=1&hub.mode=mine&a=%2F+b;c"
	form := url.Values{"hub.mode": {"subscribe"}, "hub.topic": {s.url + "/changes"}, "hub.callback": {p.url + "/cb?" + query + "#fragment"}}
	require.Equal(t, 202, s.ask("POST", "/websub", formHeader, form.Encode()+"&hub.verify=sync&x=1;2&y=%zz&y=").code)
	s.settle()
	assert.Regexp(t, `^\Q/cb?`+query+`\E&hub.challenge=\w+&.*hub.mode=subscribe`, p.last("GET").RequestURI)
	s.publish()
	assert.Equal(t, "/cb?"+query, p.last("POST").RequestURI)
}

// 5.1.1
func TestHubDecodesUnreservedCharacters(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	s.subscribe(p.url+"/%7Etool", "hub.topic", s.url+"/%63hanges")
	s.subscribe(p.url + "/~tool")
	assert.Len(t, s.sender().Statuses(), 1)
	s.subscribe(p.url+"/~tool", "hub.topic", s.url+"/changes?format=atom")
	assert.Len(t, s.sender().Statuses(), 2, "a subscription is a topic and a callback")
}

// 5.1, 5.1.2
func TestHubRefusesBadRequests(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	for _, field := range [][2]string{
		{"hub.mode", ""}, {"hub.mode", "publish"}, {"hub.topic", ""}, {"hub.topic", s.url + "/other"}, {"hub.topic", s.url + "/changes?after=1"},
		{"hub.callback", ""}, {"hub.callback", "/relative"}, {"hub.callback", "ftp://127.0.0.1/"}, {"hub.callback", p.url + "/\r\nX: y"},
		{"hub.secret", strings.Repeat("ä", 100)}, {"hub.lease_seconds", "0"}, {"hub.lease_seconds", "-5"}, {"hub.lease_seconds", "1.5"},
	} {
		r := s.request(p.url, field[0], field[1])
		assert.Equal(t, 400, r.code, field)
		assert.Contains(t, string(r.body), field[0])
		assert.Contains(t, r.header.Get("Content-Type"), "text/plain")
	}
	assert.Equal(t, 413, s.request(p.url, "padding", strings.Repeat("x", 70_000)).code)
	r := s.ask("POST", "/websub", http.Header{"Content-Type": {wire.JSONType}, "Accept": {wire.JSONType}}, "{}")
	assert.Equal(t, []any{415, wire.JSONType}, []any{r.code, r.header.Get("Content-Type")})
	s.settle()
	assert.Empty(t, p.had("GET"))
}

// 5.1.2, 5.3.1
func TestHubSubscribesOnlyOnAnExactEcho(t *testing.T) {
	s, p, elsewhere := newHub(t, ""), newPeer(t), newCallback(t)
	echoing := func(code int) func(http.ResponseWriter, call) {
		return func(w http.ResponseWriter, c call) {
			w.Header().Set("Location", elsewhere.url+c.RequestURI)
			w.WriteHeader(code)
			echo(w, c)
		}
	}
	for _, answer := range []func(http.ResponseWriter, call){
		echoing(302), echoing(307), echoing(404), echoing(500), withStatus(200, nil),
		func(w http.ResponseWriter, c call) { fmt.Fprint(w, c.URL.RawQuery) },
	} {
		p.answerWith(answer)
		s.subscribe(p.url)
		require.Empty(t, s.sender().Statuses())
	}
	assert.Empty(t, elsewhere.had("GET"))
	challenges := map[string]bool{}
	for _, c := range p.had("GET") {
		challenges[c.URL.Query().Get("hub.challenge")] = true
	}
	assert.Len(t, challenges, 6)

	p.answerWith(echoing(201))
	s.subscribe(p.url)
	assert.Len(t, s.sender().Statuses(), 1)
}

// stall makes a callback keep its next verification waiting, until the result is called.
func (s *station) stall(p *peer, request func() reply) (release func()) {
	released, before := make(chan struct{}), len(p.had("GET"))
	p.answerWith(func(w http.ResponseWriter, c call) {
		select {
		case <-released:
			echo(w, c)
		case <-c.Context().Done():
		}
	})
	require.Equal(s.t, 202, request().code, "the answer does not wait for the verification")
	s.await("the verification", func() bool { return len(p.had("GET")) > before })
	p.answerWith(echo)
	return func() {
		close(released)
		s.settle()
	}
}

// 3.1, 5.1, 5.1.2
func TestHubRenewsOnlyOnceVerified(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	signedWith := func(secret string) {
		t.Helper()
		before := len(p.had("POST"))
		s.publish()
		require.Len(t, p.had("POST"), before+1)
		assert.Equal(t, map[bool]string{true: wire.HMAC(secret, p.last("POST").body)}[secret != ""], p.last("POST").Header.Get("X-Hub-Signature"))
	}
	s.subscribe(p.url, "hub.secret", "first")
	p.answerWith(withStatus(404, nil))
	s.subscribe(p.url, "hub.secret", "denied", "hub.lease_seconds", "1")
	p.answerWith(echo)
	signedWith("first")
	release := s.stall(p, func() reply { return s.request(p.url, "hub.secret", "second", "hub.lease_seconds", "7200") })
	signedWith("first")
	release()
	signedWith("second")
	assert.WithinDuration(t, time.Now().Add(2*time.Hour), s.sender().list()[0].record().Subscription.Expires, 10*time.Minute)

	release = s.stall(p, func() reply { return s.request(p.url, "hub.secret", "overtaken") })
	require.Equal(t, 202, s.request(p.url).code)
	s.await("the later request", func() bool { return len(s.sender().list()[0].record().Subscription.Secret) == 0 })
	release()
	signedWith("")
}

// 3.1, 5.1, 5.3
func TestHubUnsubscribesOnlyOnceVerified(t *testing.T) {
	s, p, witness := newHub(t, ""), newCallback(t), newCallback(t)
	s.subscribe(p.url)
	s.subscribe(witness.url)
	p.answerWith(withStatus(404, nil))
	s.subscribe(p.url, "hub.mode", "unsubscribe")
	p.answerWith(echo)
	s.publish()
	s.subscribe(p.url, "hub.mode", "unsubscribe", "hub.lease_seconds", "to be ignored")
	assert.Equal(t, "unsubscribe", p.last("GET").URL.Query().Get("hub.mode"))
	s.start(hubSection)
	s.publish()
	assert.Equal(t, []int{1, 2}, []int{len(p.had("POST")), len(witness.had("POST"))})
}

// 5.3.1
func TestHubEndsLeases(t *testing.T) {
	s, p, witness := newHub(t, "max_lease = 1h"), newCallback(t), newCallback(t)
	s.subscribe(witness.url, "hub.lease_seconds", "99999999999999999999999")
	assert.Equal(t, "3600", witness.last("GET").URL.Query().Get("hub.lease_seconds"))
	s.subscribe(p.url, "hub.lease_seconds", "1")
	verification := p.last("GET")
	assert.Equal(t, "1", verification.URL.Query().Get("hub.lease_seconds"))
	// Without the periodic tasks, only the delivery's own check stands in the way.
	s.stop()
	s.await("the lease's end", func() bool { return time.Since(verification.at) > time.Second })
	s.addChanges(1)
	require.NoError(t, s.configure(hubSection).Once(t.Context()))
	assert.Equal(t, []int{0, 1}, []int{len(p.had("POST")), len(witness.had("POST"))})

	s.start(hubSection)
	s.subscribe(p.url, "hub.lease_seconds", "1")
	s.await("the subscription's end", func() bool { return len(s.sender().Statuses()) == 1 })
}

// 7
func TestHubRetriesUntilA2xx(t *testing.T) {
	s, p, elsewhere := newHub(t, ""), newCallback(t), newPeer(t)
	s.subscribe(p.url + "/hidden")
	name := s.sender().Statuses()[0].Name
	for _, code := range []int{301, 308, 404, 500} {
		p.answerWith(func(w http.ResponseWriter, _ call) {
			w.Header().Set("Location", elsewhere.url)
			wire.Reply(w, code, wire.Answer{Error: "hidden", Sequence: 99})
		})
		s.addChanges(1)
		s.await("a failure", func() bool {
			c := s.sender().Statuses()[0].Condition
			return c != nil && strings.Contains(c.Message, fmt.Sprint("it answers ", code))
		})
	}
	assert.NotContains(t, fmt.Sprint(name, s.sender().History(name)), "hidden", "neither the callback nor its answer is shown")
	assert.Zero(t, s.sender().Statuses()[0].Position)
	p.answerWith(func(w http.ResponseWriter, _ call) { wire.Reply(w, 202, wire.Answer{Error: "to be ignored"}) })
	s.awaitPosition(name, 4)
	assert.Empty(t, append(elsewhere.had("POST"), elsewhere.had("GET")...))
}

// 7
func TestHubEndsASubscriptionOn410(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	s.subscribe(p.url)
	p.answerWith(withStatus(410, nil))
	s.addChanges(1)
	s.await("the subscription's end", func() bool { return len(s.sender().Statuses()) == 0 })
	assert.Len(t, p.had("POST"), 1)
	records, err := s.options.Store.Subscribers()
	require.NoError(t, err)
	assert.Empty(t, records)
}

func TestSubscriptionsSurviveARestart(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	s.subscribe(p.url, "hub.secret", "\xffkey")
	s.stop()
	s.addChanges(1)
	s.start(hubSection)
	s.awaitPosition(s.sender().Statuses()[0].Name, 1)
	assert.Equal(t, wire.HMAC("\xffkey", p.last("POST").body), p.last("POST").Header.Get("X-Hub-Signature"))
}

// 5.2
func TestHubLimitsTheNumberAndSaysDenied(t *testing.T) {
	s, slow, quick := newHub(t, "max_subscriptions = 1"), newCallback(t), newCallback(t)
	release := s.stall(slow, func() reply { return s.request(slow.url + "?a=1") })
	require.Equal(t, 202, s.request(quick.url).code)
	s.await("the subscription", func() bool { return len(s.sender().Statuses()) == 1 })
	release()
	assert.Equal(t, url.Values{"a": {"1"}, "hub.mode": {"denied"}, "hub.topic": {s.url + "/changes"}, "hub.reason": {websub.ErrFull.Error()}}, slow.last("GET").URL.Query())
	assert.Equal(t, 429, s.request(slow.url).code)
	s.subscribe(quick.url)
	assert.Len(t, s.sender().Statuses(), 1)
}

func TestHubLimitsTheRate(t *testing.T) {
	s, p := newHub(t, "subscribe_rate = 2"), newCallback(t)
	assert.Equal(t, []int{202, 202}, []int{s.request(p.url).code, s.request(p.url).code})
	r := s.request(p.url)
	assert.Equal(t, []any{429, "60"}, []any{r.code, r.header.Get("Retry-After")})
}

func TestHubRefusesLoopbackUnlessListed(t *testing.T) {
	s, p := newHub(t, ""), newCallback(t)
	s.subscribe(p.url)
	s.start("[push]\nwebsub = true")
	s.addChanges(1)
	assert.Contains(t, s.awaitCondition(s.sender().Statuses()[0].Name, ReasonUndelivered).Message, "allow_callbacks")
	assert.Equal(t, 403, s.request(p.url+"/new").code)
	s.subscribe(strings.Replace(p.url, "127.0.0.1", "localhost", 1))
	assert.Equal(t, []int{1, 0, 1}, []int{len(p.had("GET")), len(p.had("POST")), len(s.sender().Statuses())})
}
