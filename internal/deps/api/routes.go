package api

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/web/access"
)

const (
	defaultLease = time.Minute
	defaultPage  = 1000
)

// The bodies of requests and answers.
type (
	batchAnswer struct {
		Results []deps.Result `json:"results"`
		Failed  int           `json:"failed"`
		Error   string        `json:"error,omitempty"`
	}
	popRequest struct {
		N            int     `json:"n"`
		LeaseSeconds float64 `json:"lease_seconds"`
		WaitSeconds  float64 `json:"wait_seconds"`
	}
	popAnswer struct {
		Resources []deps.Leased `json:"resources"`
	}
	extendRequest struct {
		URL          string  `json:"url"`
		Lease        string  `json:"lease"`
		LeaseSeconds float64 `json:"lease_seconds"`
	}
	extendAnswer struct {
		Until time.Time `json:"until"`
	}
	releaseRequest struct {
		URL     string `json:"url"`
		Lease   string `json:"lease"`
		Failure string `json:"failure,omitempty"`
	}
	retryRequest struct {
		URL string `json:"url"`
	}
	dependentsAnswer struct {
		Dependents []string `json:"dependents"`
		Next       string   `json:"next,omitempty"`
	}
	parkedAnswer struct {
		Resources []deps.Resource `json:"resources"`
		Next      string          `json:"next,omitempty"`
	}
)

var done = map[string]string{"status": "ok"}

// failureStatuses rise with the gravity, so that a batch can answer with the highest.
var failureStatuses = map[deps.Status]int{
	deps.Invalid: http.StatusBadRequest, deps.Cycle: http.StatusConflict, deps.Unavailable: http.StatusServiceUnavailable,
}

// duration clamps what would overflow. The engine refuses either end.
func duration(seconds float64) time.Duration {
	return time.Duration(min(max(seconds, -1), 1e9) * float64(time.Second))
}

func (s *server) update(w http.ResponseWriter, r *http.Request) (any, error) {
	body, err := readBody(w, r)
	if err != nil {
		return nil, err
	}
	isBatch := bytes.HasPrefix(body, []byte("["))
	items := []item{wholeItem(body)}
	if isBatch {
		items, err = splitBatch(body)
		if err != nil {
			return nil, err
		}
	}
	answer, status := batchAnswer{Results: make([]deps.Result, 0, len(items))}, http.StatusOK
	for group := range groupsOf(items) {
		answer.Results = append(answer.Results, s.apply(r.Context(), group)...)
	}
	for _, result := range answer.Results {
		if failure := failureStatuses[result.Status]; failure != 0 {
			answer.Failed, status = answer.Failed+1, max(status, failure)
		}
	}
	s.metrics.countUpdates(answer.Results)
	if answer.Failed > 0 {
		answer.Error = fmt.Sprintf("%d of %d updates failed; see results", answer.Failed, len(items))
	}
	if isBatch {
		writeJSON(w, status, answer)
	} else {
		writeJSON(w, status, answer.Results[0])
	}
	return nil, nil
}

// apply returns a result for each item, also for those that are no updates.
func (s *server) apply(ctx context.Context, items []item) []deps.Result {
	updates, faults := make([]deps.Update, len(items)), make([]error, len(items))
	for i, it := range items {
		updates[i], faults[i] = it.decode()
		if faults[i] != nil {
			updates[i] = deps.Update{URL: updates[i].URL} // which the engine refuses in its place
		}
	}
	results := s.engine.Update(ctx, updates)
	for i := range results {
		if faults[i] != nil {
			results[i].Error = faults[i].Error()
		} else if results[i].Status == deps.Unavailable {
			results[i].Error = access.Explain(ctx, errors.New(results[i].Error))
		}
	}
	return results
}

func (s *server) pop(w http.ResponseWriter, r *http.Request) (any, error) {
	request := popRequest{N: 1, LeaseSeconds: defaultLease.Seconds()}
	if err := readRequest(w, r, &request); err != nil {
		return nil, err
	}
	leased, err := s.engine.Pop(r.Context(), request.N, duration(request.LeaseSeconds), duration(request.WaitSeconds))
	s.metrics.popped.Add(float64(len(leased)))
	if leased == nil {
		leased = []deps.Leased{}
	}
	return popAnswer{leased}, err
}

func (s *server) extend(w http.ResponseWriter, r *http.Request) (any, error) {
	request := extendRequest{LeaseSeconds: defaultLease.Seconds()}
	if err := readRequest(w, r, &request); err != nil {
		return nil, err
	}
	until, err := s.engine.Extend(r.Context(), request.URL, request.Lease, duration(request.LeaseSeconds))
	return extendAnswer{until}, err
}

func (s *server) release(w http.ResponseWriter, r *http.Request) (any, error) {
	var request releaseRequest
	if err := readRequest(w, r, &request); err != nil {
		return nil, err
	}
	return done, s.engine.Release(r.Context(), request.URL, request.Lease, request.Failure)
}

func (s *server) retry(w http.ResponseWriter, r *http.Request) (any, error) {
	var request retryRequest
	if err := readRequest(w, r, &request); err != nil {
		return nil, err
	}
	return done, s.engine.Retry(r.Context(), request.URL)
}

func (s *server) lookup(_ http.ResponseWriter, r *http.Request) (any, error) {
	return s.engine.Lookup(r.Context(), r.URL.Query().Get("url"))
}

func (s *server) remove(_ http.ResponseWriter, r *http.Request) (any, error) {
	return done, s.engine.Remove(r.Context(), r.URL.Query().Get("url"))
}

// pageLimit gives 0, which the engine refuses, for what is no number.
func pageLimit(r *http.Request) int {
	if !r.URL.Query().Has("limit") {
		return defaultPage
	}
	limit, _ := strconv.Atoi(r.URL.Query().Get("limit"))
	return limit
}

func (s *server) dependents(_ http.ResponseWriter, r *http.Request) (any, error) {
	urls, next, err := s.engine.Dependents(r.Context(), r.URL.Query().Get("url"), r.URL.Query().Get("after"), pageLimit(r))
	return dependentsAnswer{urls, next}, err
}

func (s *server) parked(_ http.ResponseWriter, r *http.Request) (any, error) {
	parked, next, err := s.engine.Parked(r.Context(), r.URL.Query().Get("after"), pageLimit(r))
	return parkedAnswer{parked, next}, err
}

func (s *server) stats(_ http.ResponseWriter, r *http.Request) (any, error) {
	return s.engine.Stats(r.Context())
}

// ready holds while any shard answers: another process would do no better.
func (s *server) ready(_ http.ResponseWriter, r *http.Request) (any, error) {
	_, err := s.engine.Stats(r.Context())
	return done, err
}
