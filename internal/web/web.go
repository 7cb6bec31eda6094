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
	// large has a place for each large answer, from its query until the client has taken it.
	large chan struct{}
}

// route is one method on one path.
type route struct {
	// method is GET if empty. Path is a pattern of both [http.ServeMux] and OpenAPI.
	method, path string
	// name is the operation's id in OpenAPI.
	name, summary string
	// parameters are those of the query string. If there are any, others are refused, unless lenient.
	parameters []parameter
	lenient    bool
	// body and answers give, for each media type, a value of the Go type that is sent.
	body, answers map[string]any
	// compressed is for the long answers that the page asks for again and again.
	compressed bool
	// open says that it needs no token.
	open bool
	// writes and signatureHeader are as in [Route].
	writes          bool
	signatureHeader string
	// success is the status of an answer, if not 200.
	success int
	// handle returns an error only if it has written nothing.
	handle func(http.ResponseWriter, *request) error
	// guest, if not nil, serves the route in place of handle, and gets the request unchecked.
	guest http.Handler
}

func jsonOf(value any) map[string]any { return map[string]any{jsonType: value} }

// Handler serves all routes to everyone.
func Handler(farm Farm) http.Handler { return Gate{}.Handler(farm) }

// Handler serves all routes to those whom the gate lets in.
func (g Gate) Handler(farm Farm) http.Handler {
	s := &server{farm: publicFarm{farm}, gate: g, large: make(chan struct{}, maxLargeAnswers)}
	routes := slices.Concat(
		pageRoutes(),
		s.healthRoutes(),
		s.wikiRoutes(),
		s.searchRoutes(),
		s.sparqlRoutes(),
		adopt(farm.Routes()),
	)
	return dispatch(g, append(routes, descriptionRoute(g, routes)))
}

func dispatch(gate Gate, routes []route) http.Handler {
	mux, allowed := http.NewServeMux(), map[string][]string{}
	byPattern := map[string]route{}
	for _, r := range routes {
		pattern := r.path
		if pattern == "/" {
			pattern += "{$}"
		}
		byPattern[r.verb()+" "+pattern] = r
		if r.compressed {
			mux.Handle(r.verb()+" "+pattern, gzhttp.GzipHandler(r))
		} else {
			mux.Handle(r.verb()+" "+pattern, r)
		}
		if allowed[pattern] = append(allowed[pattern], r.verb()); r.verb() == http.MethodGet {
			allowed[pattern] = append(allowed[pattern], http.MethodHead)
		}
	}
	for pattern, methods := range allowed {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Allow", strings.Join(methods, ", "))
			writeJSON(w, http.StatusMethodNotAllowed, search.Refuse(search.Invalid, "this route takes only %s", strings.Join(methods, ", ")))
		})
	}
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, search.Refuse(search.NotFound, "no such route; %s lists them", descriptionPath))
	})
	guarded := gate.guard(mux, byPattern)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-cache")
		w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'")
		guarded.ServeHTTP(w, r)
	})
}

func (r route) verb() string {
	if r.method == "" {
		return http.MethodGet
	}
	return r.method
}

func (r route) ServeHTTP(w http.ResponseWriter, raw *http.Request) {
	if r.guest != nil {
		r.guest.ServeHTTP(w, raw)
		return
	}
	request, err := r.read(raw)
	if err == nil {
		err = r.handle(w, request)
	}
	if err != nil {
		writeError(w, refusalFor(raw.Context(), err))
	}
}
