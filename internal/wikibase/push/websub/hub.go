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
	Caller    *Caller
	PublicURL string
	MaxLease  time.Duration
	// Rate is the requests taken from one address in a minute.
	Rate int
	Log  *slog.Logger
}

// Hub is the route. It is safe for concurrent use.
type Hub struct {
	Options
	ctx       context.Context
	stop      context.CancelFunc
	verifying sync.WaitGroup
	rates     rates
	open      atomic.Int32

	mu sync.Mutex
	// tickets number the requests, so that a slow verification cannot undo a later one.
	tickets uint64
	queues  map[string]*queue
}

// queue is the requests under way for one subscription.
type queue struct {
	open    int
	applied uint64
}

// NewHub returns a hub, which must be closed.
func NewHub(opts Options) *Hub {
	h := &Hub{Options: opts, queues: map[string]*queue{}}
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
func (h *Hub) Idle() bool { return h.open.Load() == 0 }

func (h *Hub) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	err := h.accept(w, r)
	if err == nil {
		return
	}
	refusal, ok := errors.AsType[*wire.Refusal](err)
	if !ok {
		h.Log.Warn("the hub cannot take a request", "error", err)
		refusal = &wire.Refusal{Code: http.StatusServiceUnavailable, Err: errors.New("the hub cannot read the feed now; try again later")}
	}
	if refusal.Code == http.StatusTooManyRequests || refusal.Code == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "60")
	}
	if strings.Contains(r.Header.Get("Accept"), wire.JSONType) {
		wire.ReplyError(w, r, refusal)
	} else { // as the Recommendation asks
		http.Error(w, refusal.Error(), refusal.Code)
	}
}

func (h *Hub) accept(w http.ResponseWriter, raw *http.Request) error {
	form, err := readForm(w, raw)
	if err != nil {
		return err
	}
	r, err := h.parse(form, topic.Base(h.PublicURL, raw))
	if err != nil {
		return err
	}
	if !h.rates.allow(raw.RemoteAddr, h.Rate, time.Now()) {
		return wire.Refuse(http.StatusTooManyRequests, "the hub takes %d requests a minute from one address; try again later", h.Rate)
	}
	var head uint64
	if r.mode == subscribe {
		if head, err = h.Registry.Admit(raw.Context(), r.ID()); errors.Is(err, ErrFull) {
			return &wire.Refusal{Code: http.StatusTooManyRequests, Err: err}
		} else if err != nil {
			return err
		}
	}
	ticket, ok := h.enqueue(r.ID())
	if !ok {
		return wire.Refuse(http.StatusServiceUnavailable, "the hub is busy; try again later")
	}
	// The subscriber should have its answer before it is called.
	w.Header().Set("Content-Length", "0")
	w.WriteHeader(http.StatusAccepted)
	_ = http.NewResponseController(w).Flush()
	go func() {
		defer h.verifying.Done()
		defer h.open.Add(-1)
		h.carryOut(r, ticket, head)
	}()
	return nil
}

func (h *Hub) enqueue(id string) (ticket uint64, ok bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.open.Load() >= maxVerifying || h.ctx.Err() != nil {
		return 0, false
	}
	if h.queues[id] == nil {
		h.queues[id] = &queue{}
	}
	h.queues[id].open++
	h.open.Add(1)
	h.tickets++
	h.verifying.Add(1)
	return h.tickets, true
}

func (h *Hub) carryOut(r request, ticket, head uint64) {
	r.Expires = time.Now().Add(r.lease).UTC()
	err := h.settle(r, ticket, head, h.verify(r))
	if errors.Is(err, ErrFull) {
		_, _ = h.call(r, url.Values{"hub.mode": {"denied"}, "hub.reason": {err.Error()}})
	}
	if err != nil && h.ctx.Err() == nil {
		h.Log.Info("a request to the hub came to nothing", "mode", r.mode, "callback", outbound.Origin(r.Callback), "error", err)
	}
}

// settle applies a request, unless its verification has failed or a later one has been applied.
func (h *Hub) settle(r request, ticket, head uint64, failure error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	q := h.queues[r.ID()]
	if q.open--; q.open == 0 {
		delete(h.queues, r.ID())
	}
	if failure != nil || ticket < q.applied {
		return failure
	}
	if q.applied = ticket; r.mode == subscribe {
		return h.Registry.Subscribe(r.Subscription, head)
	}
	h.Registry.Unsubscribe(r.ID())
	return nil
}

func (h *Hub) verify(r request) error {
	challenge := rand.Text()
	parameters := url.Values{"hub.mode": {r.mode}, "hub.challenge": {challenge}}
	if r.mode == subscribe {
		parameters.Set("hub.lease_seconds", fmt.Sprint(int64(r.lease/time.Second)))
	}
	echo, err := h.call(r, parameters)
	if err == nil && echo != challenge {
		return errors.New("the callback does not echo hub.challenge")
	}
	return err
}

func (h *Hub) call(r request, parameters url.Values) (answer string, _ error) {
	parameters.Set("hub.topic", r.topic)
	response, err := outbound.Do(h.ctx, h.Caller.client, http.MethodGet, r.callbackWith(parameters), nil, nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	if answer = string(outbound.Read(response, 1<<10)); response.StatusCode/100 != 2 {
		return "", errors.New(outbound.Describe(response.StatusCode, ""))
	}
	return answer, nil
}
