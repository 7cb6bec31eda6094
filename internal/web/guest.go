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

func adopt(guests []Route) (routes []route) {
	for _, guest := range guests {
		r := route{
			method: guest.Method, path: guest.Path, name: guest.Name, summary: guest.Summary,
			body: guest.Body, answers: guest.Answers, success: guest.Success, guest: guest.Handler,
			writes: guest.Writes, signatureHeader: guest.SignatureHeader,
		}
		for _, name := range slices.Sorted(maps.Keys(guest.Parameters)) {
			r.parameters = append(r.parameters, parameter{name: name, help: guest.Parameters[name]})
		}
		routes = append(routes, r)
	}
	return routes
}
