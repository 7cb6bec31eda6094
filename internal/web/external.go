package web

import (
	"maps"
	"net/http"
	"slices"
)

// Route is a route that another package serves. It gets its place in the OpenAPI description,
// and the common answers to a wrong method. Its handler checks the parameters.
type Route struct {
	// Method is GET if empty. Path is a pattern of both [http.ServeMux] and OpenAPI.
	Method, Path string
	// Name is the operation's id in OpenAPI.
	Name, Summary string
	// Parameters has the help for each parameter of the query string.
	Parameters map[string]string
	// Body and Answers give, for each media type, a value of the Go type that is sent: "" for text.
	Body, Answers map[string]any
	// Success is the status of an answer, if not 200.
	Success int
	// Writes says that it changes something, so that pages of other sites are refused.
	Writes bool
	// SignatureHeader, if set, lets a request with that header in without the token. Handler must verify it.
	SignatureHeader string
	// Handler must pass failures through access.Explain.
	Handler http.Handler
}

func externalRoutes(given []Route) (routes []route) {
	for _, external := range given {
		r := route{
			method:          external.Method,
			path:            external.Path,
			name:            external.Name,
			summary:         external.Summary,
			body:            external.Body,
			answers:         external.Answers,
			success:         external.Success,
			external:        external.Handler,
			writes:          external.Writes,
			signatureHeader: external.SignatureHeader,
		}
		for _, name := range slices.Sorted(maps.Keys(external.Parameters)) {
			r.parameters = append(r.parameters, parameter{name: name, help: external.Parameters[name]})
		}
		routes = append(routes, r)
	}
	return routes
}
