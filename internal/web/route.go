package web

import (
	"cmp"
	"net/http"
)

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
	// handle gets the request once its parameters are checked.
	handle handler
	// external, if not nil, serves the route in place of handle, and gets the request unchecked.
	external http.Handler
}

// handler answers a request. It returns an error only if it has written nothing.
type handler func(http.ResponseWriter, *request) error

func jsonOf(value any) map[string]any { return map[string]any{jsonType: value} }

func (r route) httpMethod() string { return cmp.Or(r.method, http.MethodGet) }

func (r route) ServeHTTP(w http.ResponseWriter, raw *http.Request) {
	if r.external != nil {
		r.external.ServeHTTP(w, raw)
		return
	}
	if err := r.serve(w, raw); err != nil {
		writeError(w, refusalFor(raw.Context(), err))
	}
}

func (r route) serve(w http.ResponseWriter, raw *http.Request) error {
	request, err := r.checkParameters(raw)
	if err != nil {
		return err
	}
	return r.handle(w, request)
}
