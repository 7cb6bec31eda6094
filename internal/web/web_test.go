package web

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
)

// listedFarm has statuses and routes, but no wikis behind them.
type listedFarm struct {
	Farm
	wikis  []status.Wiki
	routes []Route
}

func (f *listedFarm) Statuses() []status.Wiki { return f.wikis }
func (f *listedFarm) Routes() []Route         { return f.routes }
func (*listedFarm) Metrics() http.Handler     { return nil }

func (*listedFarm) Search(string) (*search.Wiki, error) { return nil, errors.New("no search") }

func (f *listedFarm) StatusOf(name string) (status.Wiki, bool) {
	for _, w := range f.wikis {
		if w.Wiki == name {
			return w, true
		}
	}
	return status.Wiki{}, false
}

func ask(handler http.Handler, method, target string) *httptest.ResponseRecorder {
	response := httptest.NewRecorder()
	handler.ServeHTTP(response, httptest.NewRequest(method, target, nil))
	return response
}

func TestReadiness(t *testing.T) {
	farm := &listedFarm{wikis: []status.Wiki{{Wiki: "a", State: fsm.Synced}, {Wiki: "b", State: fsm.Importing}}}
	handler := Handler(farm)
	expect := func(target string, code int, why string) {
		t.Helper()
		assert.Equal(t, code, ask(handler, http.MethodGet, target).Code, why)
	}
	expect("/readyz", 503, "the first import is under way")
	expect("/readyz?wiki=a", 200, "that wiki is synced")
	expect("/readyz?wiki=c", 404, "no such wiki")
	farm.wikis[1].Condition = &fsm.Condition{Reason: "database missing"}
	expect("/readyz", 200, "one broken wiki")
	expect("/readyz?wiki=b", 503, "the broken wiki")
	farm.wikis[1].Condition = nil
	expect("/readyz", 200, "a later import")
	farm.wikis[0].Condition = &fsm.Condition{Reason: "graph server unreachable"}
	expect("/readyz", 503, "no wiki can answer")
}

func TestBadRequestsNameTheCause(t *testing.T) {
	handler := Handler(&listedFarm{wikis: []status.Wiki{{Wiki: "a"}}})
	for parameters, cause := range map[string]string{
		"":                                  "category is missing",
		"category=":                         "category is missing",
		"category=AT&T":                     "written %26",
		"category=100%":                     "write % as %25",
		"category=A&depth=0":                "from 1 to",
		"category=A&depth=1&depth=2":        "only once",
		"category=A&limit=-1":               "from 0 to 1000000",
		"category=A&after=4294967296":       "from 0 to 4294967295",
		"category=A&namespace=0,main":       "not a whole number",
		"category=A&format=%3Cscript%3Exml": "not one of json, csv",
	} {
		response := ask(handler, http.MethodGet, "/api/wikis/a/pages?"+parameters)
		assert.Equal(t, http.StatusBadRequest, response.Code, parameters)
		assert.Equal(t, jsonType, response.Header().Get("Content-Type"))
		assert.Contains(t, response.Body.String(), cause)
		assert.NotContains(t, response.Body.String(), "<")
	}
}

func TestOtherPackagesAddRoutes(t *testing.T) {
	handler := Handler(&listedFarm{routes: []Route{{
		Method: http.MethodPost, Path: "/hub", Name: "subscribe", Parameters: map[string]string{"mode": "What to do."}, Success: http.StatusAccepted,
		Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusAccepted) }),
	}}})
	require.Equal(t, http.StatusAccepted, ask(handler, http.MethodPost, "/hub?unknown=1").Code)
	refused := ask(handler, http.MethodGet, "/hub")
	require.Equal(t, http.StatusMethodNotAllowed, refused.Code)
	require.Equal(t, "POST", refused.Header().Get("Allow"))
	require.Regexp(t, `"/hub":\{"post":\{"operationId":"subscribe".*?What to do.*?"202"`, ask(handler, http.MethodGet, descriptionPath).Body.String())
}

func TestLargeAnswersTakeTurns(t *testing.T) {
	s := &server{largeAnswers: semaphore.NewWeighted(1)}
	release, err := s.admit(defaultPages + 1)
	require.NoError(t, err)
	_, err = s.admit(defaultPages + 1)
	response := httptest.NewRecorder()
	writeError(response, err)
	require.Equal(t, http.StatusTooManyRequests, response.Code)
	require.NotEmpty(t, response.Header().Get("Retry-After"))
	release()
	_, err = s.admit(defaultPages + 1)
	require.NoError(t, err)
}
