// Package api is the dependency engine over HTTP: the routes, and a client for them.
// docs/deps-api.rst describes the wire format.
package api

import (
	"encoding/json"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/deps"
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

// methods has a path's routes, by HTTP method.
type methods map[string]route

// Handler serves the engine.
func Handler(engine *deps.Engine, opts Options) http.Handler {
	s := &server{engine: engine, metrics: newMetrics(engine, opts.Statements)}
	mux := http.NewServeMux()
	for path, routes := range s.routes() {
		mux.Handle(path, s.metrics.timed(path, routes))
	}
	mux.Handle("GET /metrics", s.metrics.handler())
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		writeError(w, r, &Error{Status: http.StatusNotFound, Message: "no such route; try /deps/stats"})
	})
	return guard(mux, opts)
}

func (s *server) routes() map[string]methods {
	return map[string]methods{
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
		"/healthz":         {"GET": s.alive},
		"/readyz":          {"GET": s.ready},
	}
}

func (m methods) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	method := r.Method
	if method == http.MethodHead {
		method = http.MethodGet
	}
	serve := m[method]
	if serve == nil {
		allowed := strings.Join(slices.Sorted(maps.Keys(m)), ", ")
		w.Header().Set("Allow", allowed)
		writeError(w, r, &Error{Status: http.StatusMethodNotAllowed, Message: "this route takes only " + allowed})
		return
	}
	answer, err := serve(w, r)
	if err != nil {
		writeError(w, r, err)
		return
	}
	if answer != nil {
		writeJSON(w, http.StatusOK, answer)
	}
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // it fails only if the client has gone
}
