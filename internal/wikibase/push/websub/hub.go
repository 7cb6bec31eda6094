// Package websub is a hub of the W3C's WebSub Recommendation, for the one topic /changes. It takes
// requests, verifies intent and makes deliveries; its [Registry] keeps the subscriptions and decides when.
package websub

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// maxVerifying bounds the verifications under way.
const maxVerifying = 256

// ErrFull means that there is no room for another subscription.
var ErrFull = errors.New("the hub has as many subscriptions as it allows; its operator can raise max_subscriptions")

// Registry keeps the subscriptions, by their ID.
type Registry interface {
	// Admit returns the id of the newest change, or [ErrFull].
	Admit(ctx context.Context, id string) (head uint64, _ error)
	// Subscribe renews a subscription, or starts one after the head. It may fail with [ErrFull].
	Subscribe(s Subscription, head uint64) error
	Unsubscribe(id string)
}

// Options describe a hub.
type Options struct {
	Registry  Registry
	Client    *Client
	PublicURL string
	MaxLease  time.Duration
	// Rate is the requests taken from one address in a minute.
	Rate int
	Log  *slog.Logger
}

// Hub is the route. It is safe for concurrent use.
type Hub struct {
	Options
	limiter rateLimiter

	// ctx ends with Close, which waits for the verifications.
	ctx       context.Context
	stop      context.CancelFunc
	verifying sync.WaitGroup
	// inFlight counts the requests that are accepted and not yet carried out.
	inFlight atomic.Int32

	mu sync.Mutex
	// lastNumber is that of the latest request. The numbers keep a slow verification from undoing a later request.
	lastNumber uint64
	// pending is by the subscription's ID.
	pending map[string]*pendingRequests
}

// pendingRequests are the requests under way for one subscription.
type pendingRequests struct {
	count int
	// lastApplied is the number of the latest that has taken effect.
	lastApplied uint64
}

// NewHub returns a hub, which must be closed.
func NewHub(opts Options) *Hub {
	h := &Hub{Options: opts, pending: map[string]*pendingRequests{}}
	h.ctx, h.stop = context.WithCancel(context.Background())
	return h
}

// Close abandons the verifications under way.
func (h *Hub) Close() {
	h.mu.Lock()
	h.stop()
	h.mu.Unlock()
	h.verifying.Wait()
}

// Idle reports whether every request so far has been carried out.
func (h *Hub) Idle() bool { return h.inFlight.Load() == 0 }

func (h *Hub) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	err := h.accept(w, r)
	if err == nil {
		return
	}
	refusal, ok := errors.AsType[*wire.Refusal](err)
	if !ok {
		h.Log.Warn("the hub cannot take a request", "error", err)
		refusal = &wire.Refusal{
			Code: http.StatusServiceUnavailable,
			Err:  errors.New("the hub cannot read the feed now; try again later"),
		}
	}
	if refusal.Code == http.StatusTooManyRequests || refusal.Code == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "60")
	}
	if strings.Contains(r.Header.Get("Accept"), wire.JSONType) {
		wire.ReplyError(w, r, refusal)
		return
	}
	// The Recommendation asks for plain text.
	http.Error(w, refusal.Error(), refusal.Code)
}

// accept answers 202 and verifies the request in the background, or returns why it does not.
func (h *Hub) accept(w http.ResponseWriter, r *http.Request) error {
	form, err := readForm(w, r)
	if err != nil {
		return err
	}
	req, err := h.parse(form, topic.Base(h.PublicURL, r))
	if err != nil {
		return err
	}
	if !h.limiter.allow(r.RemoteAddr, h.Rate, time.Now()) {
		return wire.Refuse(http.StatusTooManyRequests,
			"the hub takes %d requests a minute from one address; try again later", h.Rate)
	}
	var head uint64
	if req.mode == subscribe {
		head, err = h.Registry.Admit(r.Context(), req.ID())
		if errors.Is(err, ErrFull) {
			return &wire.Refusal{Code: http.StatusTooManyRequests, Err: err}
		}
		if err != nil {
			return err
		}
	}
	number, ok := h.begin(req.ID())
	if !ok {
		return wire.Refuse(http.StatusServiceUnavailable, "the hub is busy; try again later")
	}
	// The subscriber should have its answer before it is called.
	w.Header().Set("Content-Length", "0")
	w.WriteHeader(http.StatusAccepted)
	_ = http.NewResponseController(w).Flush()
	go func() {
		defer h.verifying.Done()
		defer h.inFlight.Add(-1)
		h.carryOut(req, number, head)
	}()
	return nil
}

// begin numbers a request and counts it as under way, unless the hub is busy or closed.
func (h *Hub) begin(id string) (number uint64, ok bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.inFlight.Load() >= maxVerifying || h.ctx.Err() != nil {
		return 0, false
	}
	if h.pending[id] == nil {
		h.pending[id] = &pendingRequests{}
	}
	h.pending[id].count++
	h.inFlight.Add(1)
	h.verifying.Add(1)
	h.lastNumber++
	return h.lastNumber, true
}

func (h *Hub) carryOut(req request, number, head uint64) {
	req.Expires = time.Now().Add(req.lease).UTC()
	verifyErr := h.verify(req)
	err := h.finish(req, number, head, verifyErr)
	if errors.Is(err, ErrFull) {
		_, _ = h.call(req, url.Values{"hub.mode": {"denied"}, "hub.reason": {err.Error()}})
	}
	if err != nil && h.ctx.Err() == nil {
		h.Log.Info("a request to the hub came to nothing",
			"mode", req.mode, "callback", outbound.Origin(req.Callback), "error", err)
	}
}

// finish applies a request, unless its verification has failed or a later one has been applied.
func (h *Hub) finish(req request, number, head uint64, verifyErr error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	id := req.ID()
	pending := h.pending[id]
	pending.count--
	if pending.count == 0 {
		delete(h.pending, id)
	}
	if verifyErr != nil {
		return verifyErr
	}
	if number < pending.lastApplied {
		return nil
	}
	pending.lastApplied = number
	if req.mode == unsubscribe {
		h.Registry.Unsubscribe(id)
		return nil
	}
	return h.Registry.Subscribe(req.Subscription, head)
}

// verify asks the callback whether it has made the request.
func (h *Hub) verify(req request) error {
	challenge := rand.Text()
	parameters := url.Values{"hub.mode": {req.mode}, "hub.challenge": {challenge}}
	if req.mode == subscribe {
		parameters.Set("hub.lease_seconds", fmt.Sprint(int64(req.lease/time.Second)))
	}
	echo, err := h.call(req, parameters)
	if err != nil {
		return err
	}
	if echo != challenge {
		return errors.New("the callback does not echo hub.challenge")
	}
	return nil
}

func (h *Hub) call(req request, parameters url.Values) (answer string, _ error) {
	parameters.Set("hub.topic", req.topicAsGiven)
	return h.Client.get(h.ctx, req.callbackWith(parameters))
}
