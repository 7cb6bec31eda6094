// Package web is the daemon's HTTP interface: the API, the SPARQL endpoint and the page.
// A [Gate] says who may use it. Readers without its token are told no details of a failure.
//
// Each route is an entry in a table, from which come the dispatch, the check of its parameters
// and the OpenAPI description. Other packages add theirs as a [Route].
package web

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/klauspost/compress/gzhttp"
	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

// Farm is what the routes ask about. It knows a wiki by its name.
type Farm interface {
	// Statuses returns the supervised wikis, by name.
	Statuses() []status.Wiki
	StatusOf(wiki string) (_ status.Wiki, supervised bool)
	HistoryOf(wiki string) ([]fsm.Note, error)
	Samples(wiki string) []metrics.Sample
	Search(wiki string) (*search.Wiki, error)
	Metrics() http.Handler
	// Actors returns the actors that sync no graph.
	Actors() []status.Actor
	// Routes returns the routes that other packages serve. It is called once.
	Routes() []Route
}

// server is what the routes share.
type server struct {
	farm publicFarm
	gate Gate
	// started says that the imports due at the start have ended.
	started atomic.Bool
	// largeAnswers is held for each large answer, from its query until the client has taken it.
	largeAnswers *semaphore.Weighted
}

// Handler serves all routes to everyone.
func Handler(farm Farm) http.Handler { return Gate{}.Handler(farm) }

// Handler serves all routes to those whom the gate lets in.
func (g Gate) Handler(farm Farm) http.Handler {
	s := &server{farm: publicFarm{Farm: farm}, gate: g, largeAnswers: semaphore.NewWeighted(maxLargeAnswers)}
	routes := slices.Concat(
		pageRoutes(),
		s.healthRoutes(),
		s.wikiRoutes(),
		s.searchRoutes(),
		s.sparqlRoutes(),
		externalRoutes(farm.Routes()),
	)
	routes = append(routes, descriptionRoute(g, routes))
	mux, byPattern := newMux(routes)
	return withCommonHeaders(g.guard(mux, byPattern))
}

// newMux returns a mux that serves the routes, and the routes by their patterns in it.
// It refuses any other path or method in JSON.
func newMux(routes []route) (*http.ServeMux, map[string]route) {
	mux := http.NewServeMux()
	byPattern := map[string]route{}
	methodsByPath := map[string][]string{}
	for _, r := range routes {
		path := r.path
		if path == "/" {
			path += "{$}" // a bare slash would match every path
		}
		method := r.httpMethod()
		pattern := method + " " + path
		byPattern[pattern] = r
		if r.compressed {
			mux.Handle(pattern, gzhttp.GzipHandler(r))
		} else {
			mux.Handle(pattern, r)
		}
		methodsByPath[path] = append(methodsByPath[path], method)
		if method == http.MethodGet {
			methodsByPath[path] = append(methodsByPath[path], http.MethodHead)
		}
	}
	for path, methods := range methodsByPath {
		mux.Handle(path, refuseMethod(strings.Join(methods, ", ")))
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, search.Refuse(search.NotFound, "no such route; %s lists them", descriptionPath))
	})
	return mux, byPattern
}

func refuseMethod(allowed string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Allow", allowed)
		writeJSON(w, http.StatusMethodNotAllowed, search.Refuse(search.Invalid, "this route takes only %s", allowed))
	}
}

func withCommonHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'")
		next.ServeHTTP(w, r)
	})
}
