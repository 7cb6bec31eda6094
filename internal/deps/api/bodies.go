package api

import (
	"time"

	"github.com/wikisync/wikisync/internal/deps"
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

// okAnswer is the answer of a route that has nothing to tell.
var okAnswer = map[string]string{"status": "ok"}
