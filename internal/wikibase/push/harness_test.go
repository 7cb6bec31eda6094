package push

import (
	"fmt"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/test/pushtest"
	"github.com/wikisync/wikisync/internal/test/testenv"
	"github.com/wikisync/wikisync/internal/test/wikibasetest"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

func TestMain(m *testing.M) { os.Exit(testenv.MainOnEachFlavor(m)) }

// station is a sender with a real repo and state, whose routes are served at url.
type station struct {
	t       testing.TB
	repo    *pushtest.Repo
	options Options
	current atomic.Pointer[Sender]
	url     string
}

func newStation(t testing.TB) *station {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	s := &station{t: t, repo: pushtest.NewRepo(t, testenv.Shared(t))}
	store, err := state.Open(t.TempDir(), state.Options{})
	require.NoError(t, err)
	s.options = Options{Pool: new(sqlwiki.Pool), Store: store, Supervisor: actors.NewSupervisor(), Log: slog.New(slog.DiscardHandler)}
	mux := http.NewServeMux()
	mux.HandleFunc("GET /changes", func(w http.ResponseWriter, r *http.Request) { s.sender().ServeChanges(w, r) })
	mux.HandleFunc("POST /websub", func(w http.ResponseWriter, r *http.Request) { s.sender().ServeHub(w, r) })
	mux.HandleFunc("POST /entities", func(w http.ResponseWriter, r *http.Request) { s.sender().ServeEntities(w, r) })
	server := httptest.NewServer(mux)
	s.url = server.URL
	t.Cleanup(func() {
		server.Close()
		s.stop()
		s.options.Supervisor.Stop()
		s.options.Pool.Close()
		require.NoError(t, store.Close())
	})
	return s
}

func (s *station) sender() *Sender { return s.current.Load() }

// configure replaces the sender by one with these further sections, and does not start it.
func (s *station) configure(sections ...string) *Sender {
	s.stop()
	text := s.repo.Section() + "[wikibase]\nrepo = repowiki\nmax_backoff = 300ms\n"
	for _, section := range sections {
		text += section + "\n"
	}
	c := wikibasetest.Config(s.t, text)
	s.options.Settings = c.Push
	s.options.Repo = c.Wikibase.Repo
	s.options.MaxBackoff = c.Wikibase.MaxBackoff
	s.options.Farm = c
	s.current.Store(New(s.options))
	return s.sender()
}

func (s *station) start(sections ...string) {
	s.t.Helper()
	require.NoError(s.t, s.configure(sections...).Start(s.t.Context()))
}

func (s *station) stop() {
	if sender := s.sender(); sender != nil {
		sender.Close()
	}
}

func (s *station) await(what string, check func() bool) {
	s.t.Helper()
	testenv.Eventually(s.t, what, func() error {
		if check() {
			return nil
		}
		var conditions []fsm.Condition
		for _, status := range s.sender().Statuses() {
			if status.Condition != nil {
				conditions = append(conditions, *status.Condition)
			}
		}
		return fmt.Errorf("%+v %+v", s.sender().Statuses(), conditions)
	})
}

// awaitPosition waits until a subscriber has had the changes up to an id.
func (s *station) awaitPosition(name string, id uint64) {
	s.t.Helper()
	s.await(fmt.Sprint(name, " at ", id), func() bool { return s.sender().named(name).record().Progress.Position.Seen == id })
}

func (s *station) awaitCondition(name, reason string) (c *fsm.Condition) {
	s.t.Helper()
	s.await(reason, func() bool {
		c = s.sender().named(name).record().Condition
		return c != nil && c.Reason == reason
	})
	return c
}

// call is a request that a peer has had.
type call struct {
	*http.Request
	body []byte
	at   time.Time
}

// peer is a subscriber. It answers 200 unless it is told otherwise.
type peer struct {
	t   testing.TB
	url string

	mu     sync.Mutex
	calls  []call
	answer func(http.ResponseWriter, call)
}

func newPeer(t testing.TB) *peer {
	p := &peer{t: t}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		c := call{r, body, time.Now()}
		p.mu.Lock()
		answer := p.answer
		p.calls = append(p.calls, c)
		p.mu.Unlock()
		if answer != nil {
			answer(w, c)
		}
	}))
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	p.url = server.URL
	return p
}

func (p *peer) answerWith(answer func(http.ResponseWriter, call)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.answer = answer
}

func withStatus(code int, header http.Header) func(http.ResponseWriter, call) {
	return func(w http.ResponseWriter, _ call) {
		maps.Copy(w.Header(), header)
		w.WriteHeader(code)
	}
}

func (p *peer) had(method string) []call {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(p.calls), func(c call) bool { return c.Method != method })
}

func (p *peer) section(name string, keys ...string) string {
	text := fmt.Sprintf("[subscriber.%s]\nurl = %s/hidden\nsecret = key-%[1]s\n", name, p.url)
	for _, key := range keys {
		text += key + "\n"
	}
	return text
}

func (c call) push(t testing.TB) wire.Push {
	t.Helper()
	push, err := wire.ParsePush(c.body)
	require.NoError(t, err)
	return push
}

// summary gives a call's sequence number, whether it is a reset, and its changes' ids.
func (c call) summary(t testing.TB) string {
	t.Helper()
	push, text := c.push(t), c.Header.Get(wire.SequenceHeader)+":"
	if push.Reset {
		text += " reset"
	}
	for _, e := range push.Changes {
		text += fmt.Sprint(" ", e.ID)
	}
	return text
}

// summaries are those of the pushes, with retries left out.
func (p *peer) summaries() (all []string) {
	for _, c := range p.had(http.MethodPost) {
		all = append(all, c.summary(p.t))
	}
	return slices.Compact(all)
}

func (p *peer) events() (all []wire.Event) {
	for _, c := range p.had(http.MethodPost) {
		all = append(all, c.push(p.t).Changes...)
	}
	return all
}
