package api

import (
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/wikisync/wikisync/internal/deps"
)

const (
	defaultLease = time.Minute
	defaultPage  = 1000
)

// duration clamps what would overflow. The engine refuses either end.
func duration(seconds float64) time.Duration {
	seconds = min(max(seconds, -1), 1e9)
	return time.Duration(seconds * float64(time.Second))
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
	return popAnswer{Resources: leased}, err
}

func (s *server) extend(w http.ResponseWriter, r *http.Request) (any, error) {
	request := extendRequest{LeaseSeconds: defaultLease.Seconds()}
	if err := readRequest(w, r, &request); err != nil {
		return nil, err
	}
	until, err := s.engine.Extend(r.Context(), request.URL, request.Lease, duration(request.LeaseSeconds))
	return extendAnswer{Until: until}, err
}

func (s *server) release(w http.ResponseWriter, r *http.Request) (any, error) {
	var request releaseRequest
	if err := readRequest(w, r, &request); err != nil {
		return nil, err
	}
	return okAnswer, s.engine.Release(r.Context(), request.URL, request.Lease, request.Failure)
}

func (s *server) retry(w http.ResponseWriter, r *http.Request) (any, error) {
	var request retryRequest
	if err := readRequest(w, r, &request); err != nil {
		return nil, err
	}
	return okAnswer, s.engine.Retry(r.Context(), request.URL)
}

func (s *server) lookup(_ http.ResponseWriter, r *http.Request) (any, error) {
	return s.engine.Lookup(r.Context(), r.URL.Query().Get("url"))
}

func (s *server) remove(_ http.ResponseWriter, r *http.Request) (any, error) {
	return okAnswer, s.engine.Remove(r.Context(), r.URL.Query().Get("url"))
}

// pageLimit gives 0, which the engine refuses, for what is no number.
func pageLimit(query url.Values) int {
	if !query.Has("limit") {
		return defaultPage
	}
	limit, _ := strconv.Atoi(query.Get("limit"))
	return limit
}

func (s *server) dependents(_ http.ResponseWriter, r *http.Request) (any, error) {
	query := r.URL.Query()
	urls, next, err := s.engine.Dependents(r.Context(), query.Get("url"), query.Get("after"), pageLimit(query))
	return dependentsAnswer{Dependents: urls, Next: next}, err
}

func (s *server) parked(_ http.ResponseWriter, r *http.Request) (any, error) {
	query := r.URL.Query()
	parked, next, err := s.engine.Parked(r.Context(), query.Get("after"), pageLimit(query))
	return parkedAnswer{Resources: parked, Next: next}, err
}

func (s *server) stats(_ http.ResponseWriter, r *http.Request) (any, error) {
	return s.engine.Stats(r.Context())
}

func (*server) alive(http.ResponseWriter, *http.Request) (any, error) { return okAnswer, nil }

// ready holds while any shard answers: another process would do no better.
func (s *server) ready(_ http.ResponseWriter, r *http.Request) (any, error) {
	_, err := s.engine.Stats(r.Context())
	return okAnswer, err
}
