package e2e

import (
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/web/deepcat"
)

func TestTheRoutesAreAsDescribed(t *testing.T) {
	t.Parallel()
	s, w := newSite(t, embedded), smallWiki(t)
	s.follow(w)
	description, err := openapi3.NewLoader().LoadFromData([]byte(s.get("/api/openapi.json")))
	require.NoError(t, err)
	require.NoError(t, description.Validate(t.Context()))
	for _, path := range []string{"/", "/healthz", "/readyz", "/metrics", "/api/wikis", "/api/wikis/{wiki}/pages", "/sparql/{wiki}"} {
		require.NotNil(t, description.Paths.Value(path), path)
	}
	openapi3filter.RegisterBodyDecoder("application/sparql-results+json", openapi3filter.JSONBodyDecoder)
	manual, err := os.ReadFile(moduleRoot + "/docs/http.rst")
	require.NoError(t, err)

	// Each operation is sent all of its parameters.
	values := map[string]string{
		"category": "Life", "match": "any", "exclude": "Plants", "stop_at": "Plants", "depth": "3", "namespace": "14", "limit": "1", "after": "0",
		"format": "json", "from": "Life", "to": "Cat", "page": "Cat", "prefix": "A", "query": deepcat.Example, "wiki": w.name,
		"prefixes": "local", "hidden": "skip", "talk_category": "Life", "talk_exclude": "Plants", "redirects": "exclude",
		"min_size": "0", "max_size": "9000", "title": "a", "sort": "id", "order": "asc", "via": "true",
	}
	values["query"] = strings.Replace(values["query"], "Physics", "Life", 1)
	check := func(route *routers.Route, wiki string, code int) {
		parameters, body := url.Values{}, ""
		for _, p := range route.Operation.Parameters {
			if p.Value.In == openapi3.ParameterInQuery {
				parameters.Set(p.Value.Name, values[p.Value.Name])
			}
		}
		if route.Operation.RequestBody != nil {
			body = "query=" + url.QueryEscape(values["query"])
		}
		request := s.newRequest(route.Method, strings.NewReplacer("{wiki}", wiki, "{file}", "main.js").Replace(route.Path)+"?"+parameters.Encode(), body)
		input := &openapi3filter.RequestValidationInput{Request: request, Route: route, PathParams: map[string]string{"wiki": wiki, "file": "main.js"}}
		require.NoError(t, openapi3filter.ValidateRequest(t.Context(), input), route.Path)
		r, err := fetchReply(request)
		require.NoError(t, err)
		require.Equal(t, code, r.code, "%s: %s", route.Path, r.body)
		mediaType, _, _ := strings.Cut(r.header.Get("Content-Type"), ";")
		if !strings.HasSuffix(mediaType, "json") {
			assert.Contains(t, route.Operation.Responses.Status(code).Value.Content, mediaType, route.Path)
			return
		}
		assert.NoError(t, openapi3filter.ValidateResponse(t.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: input, Status: r.code, Header: r.header, Body: io.NopCloser(strings.NewReader(r.body)),
		}), route.Path)
	}
	for path, item := range description.Paths.Map() {
		assert.Contains(t, string(manual), "``"+path+"``", "the manual lists every route")
		for method, operation := range item.Operations() {
			if slices.Contains([]string{"/changes", "/websub", "/entities"}, path) { // they need a repo, as in the tests of push
				r, err := fetchReply(s.newRequest(method, path, ""))
				require.NoError(t, err)
				assert.Contains(t, r.body, "set repo in [wikibase]")
				continue
			}
			route := &routers.Route{Spec: description, Path: path, PathItem: item, Method: method, Operation: operation}
			if check(route, w.name, http.StatusOK); strings.Contains(path, "{wiki}") {
				check(route, "nowiki", http.StatusNotFound)
			}
		}
	}
	metrics := regexp.MustCompile(`# TYPE wikisync_(?:wiki_)?(\w+)`).FindAllStringSubmatch(s.get("/metrics"), -1)
	require.Greater(t, len(metrics), 10)
	for _, metric := range metrics {
		assert.Contains(t, string(manual), metric[1]+"``", "the manual lists every metric")
	}
}
