// Package api is the dependency engine over HTTP: the routes, and a client for them.
// docs/deps-api.rst describes the wire format.
package api

import (
	"encoding/json"
	"errors"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/deps"
	"github.com/wikisync/wikisync/internal/web/access"
)

// Options say how to serve.
type Options struct {
	// Token, if set, must come with every request under /deps.
	Token string
	// Statements, if set, counts the store's SQL statements.
	Statements func() int64
	// Log gets the failures of the store, whose details only those with the token are told.
	Log *slog.Logger
}

type server struct {
	engine  *deps.Engine
	metrics *metrics
}

// route returns the value to answer with. With a nil value and no error, it has answered itself.
type route func(http.ResponseWriter, *http.Request) (any, error)

// methods has a path's routes.
type methods map[string]route

// Handler serves the engine.
func Handler(engine *deps.Engine, opts Options) http.Handler {
	s := &server{engine, newMetrics(engine, opts.Statements)}
	mux := http.NewServeMux()
	for path, routes := range map[string]methods{
		"/deps/update":     {"POST": s.update},
		"/deps/pop":        {"POST": s.pop},
		"/deps/extend":     {"POST": s.extend},
		"/deps/release":    {"POST": s.release},
		"/deps/retry":      {"POST": s.retry},
		"/deps/resource":   {"GET": s.lookup, "DELETE": s.remove},
		"/deps/dependents": {"GET": s.dependents},
		"/deps/parked":     {"GET": s.parked},
		"/deps/stats":      {"GET": s.stats},
		"/deps/export":     {"GET": s.export},
		"/healthz":         {"GET": func(http.ResponseWriter, *http.Request) (any, error) { return done, nil }},
		"/readyz":          {"GET": s.ready},
	} {
		mux.Handle(path, s.metrics.timed(path, routes))
	}
	mux.Handle("GET /metrics", s.metrics.handler())
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, r, &Error{http.StatusNotFound, "no such route; try /deps/stats"})
	})
	return guard(mux, opts)
}

func (m methods) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	serve := m[strings.Replace(r.Method, http.MethodHead, http.MethodGet, 1)]
	if serve == nil {
		allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
		w.Header().Set("Allow", allowed)
		writeError(w, r, &Error{http.StatusMethodNotAllowed, "this route takes only " + allowed})
	} else if answer, err := serve(w, r); err != nil {
		writeError(w, r, err)
	} else if answer != nil {
		writeJSON(w, http.StatusOK, answer)
	}
}

// Error is a refusal, with its HTTP status.
type Error struct {
	Status  int    `json:"-"`
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }

// Is makes the engine's errors known again on the client's side.
func (e *Error) Is(target error) bool { return statuses[target] == e.Status }

var statuses = map[error]int{
	deps.ErrInvalid: http.StatusBadRequest, deps.ErrUnknown: http.StatusNotFound, deps.ErrNoLease: http.StatusConflict,
}

func writeError(w http.ResponseWriter, r *http.Request, err error) {
	refusal := refusalFor(r, err)
	writeJSON(w, refusal.Status, refusal)
}

func refusalFor(r *http.Request, err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	for kind, status := range statuses {
		if errors.Is(err, kind) {
			return &Error{status, err.Error()}
		}
	}
	return &Error{http.StatusServiceUnavailable, "the store is unavailable; try again: " + access.Explain(r.Context(), err)}
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // it fails only if the client has gone
}
