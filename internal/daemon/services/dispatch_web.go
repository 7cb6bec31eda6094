package services

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"

	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web"
	"github.com/wikisync/wikisync/internal/web/access"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

// maxLagType is what Wikibase calls this kind of lag in the API.
const maxLagType = "wikibase-dispatching"

// maxLagAnswer has the fields of MediaWiki's maxlag error.
type maxLagAnswer struct {
	Lag         float64 `json:"lag"`
	Type        string  `json:"type"`
	DispatchLag float64 `json:"dispatchLag"`
	// Error is there if the lag is above the caller's limit.
	Error string `json:"error,omitempty"`
}

var dispatchMetrics = metrics.Group[status.Dispatch]{
	Name:     "dispatch",
	Labels:   []string{"repo"},
	LabelsOf: func(d status.Dispatch) []string { return []string{d.Repo} },
	Metrics: []metrics.Metric[status.Dispatch]{
		metrics.Single("head", "The id of the newest change.", func(d status.Dispatch) float64 {
			return float64(d.Head)
		}),
		{
			Name:   "lag_seconds",
			Help:   "Age of the first change that waits for a client.",
			Labels: []string{"of"},
			Read: func(d status.Dispatch, report metrics.Report) {
				report(d.Median.Seconds, "median")
				report(d.Worst.Seconds, "worst")
			},
		},
		{
			Name:   "lag_changes",
			Help:   "Changes that wait for a client.",
			Labels: []string{"of"},
			Read: func(d status.Dispatch, report metrics.Report) {
				report(float64(d.Median.Changes), "median")
				report(float64(d.Worst.Changes), "worst")
			},
		},
		{
			Name: "maxlag",
			Help: "The median lag divided by max_lag_factor; absent without one.",
			Read: func(d status.Dispatch, report metrics.Report) {
				if d.MaxLag != nil {
					report(*d.MaxLag)
				}
			},
		},
	},
}

func (s *Set) dispatchReports() []status.Dispatch {
	report, err := s.lastDispatchReport()
	if err != nil {
		return nil
	}
	return []status.Dispatch{report}
}

func (s *Set) dispatchRoutes() []web.Route {
	return []web.Route{{
		Path:    "/api/dispatch",
		Name:    "getDispatch",
		Summary: "How far each Wikibase client is behind.",
		Answers: map[string]any{"application/json": status.Dispatch{}},
		Handler: s.fromDispatchReport(answerDispatch),
	}, {
		Path:       "/api/dispatch/maxlag",
		Name:       "getMaxLag",
		Summary:    "The dispatch lag as a maxlag value, for bots.",
		Parameters: map[string]string{"maxlag": "Answer with the status 503 if the lag is above this."},
		Answers:    map[string]any{"application/json": maxLagAnswer{}},
		Handler:    s.fromDispatchReport(answerMaxLag),
	}}
}

func answerDispatch(_ *http.Request, report status.Dispatch) (int, any) {
	return http.StatusOK, report
}

func answerMaxLag(r *http.Request, report status.Dispatch) (int, any) {
	answer := maxLagAnswer{Type: maxLagType, DispatchLag: report.Median.Seconds}
	if report.MaxLag != nil {
		answer.Lag = *report.MaxLag
	}
	text := r.URL.Query().Get("maxlag")
	if text == "" {
		return http.StatusOK, answer
	}
	limit, err := strconv.ParseFloat(text, 64)
	if err != nil || math.IsNaN(limit) {
		return http.StatusBadRequest, errorAnswer("maxlag must be a number of seconds, such as 5")
	}
	if answer.Lag > limit {
		answer.Error = fmt.Sprintf("the Wikibase clients are lagged by %g; wait and ask again", answer.Lag)
		return http.StatusServiceUnavailable, answer
	}
	return http.StatusOK, answer
}

func errorAnswer(message string) any { return map[string]string{"error": message} }

func (s *Set) fromDispatchReport(answer func(*http.Request, status.Dispatch) (code int, body any)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var code int
		var body any
		report, err := s.lastDispatchReport()
		switch {
		case errors.Is(err, errNoRepo):
			code, body = answer(r, status.Dispatch{Clients: []status.Client{}, SetAside: []status.SetAside{}})
		case err != nil:
			code, body = http.StatusServiceUnavailable, errorAnswer(access.Explain(r.Context(), err))
		case access.Trusted(r.Context()):
			code, body = answer(r, report)
		default:
			code, body = answer(r, report.Public())
		}
		if code == http.StatusServiceUnavailable {
			w.Header().Set("Retry-After", "5")
		}
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(code)
		_ = json.NewEncoder(w).Encode(body) // it fails only if the client has gone
	})
}

var errNoRepo = errors.New("no Wikibase repo is configured")

// lastDispatchReport does not block.
func (s *Set) lastDispatchReport() (status.Dispatch, error) {
	for _, service := range s.All() {
		dispatching, ok := service.(*dispatchService)
		if !ok {
			continue
		}
		if dispatching.broken != nil {
			return status.Dispatch{}, dispatching.broken
		}
		return dispatching.dispatcher.LastReport()
	}
	return status.Dispatch{}, errNoRepo
}
