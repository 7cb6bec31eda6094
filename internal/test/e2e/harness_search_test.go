package e2e

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/wikisync/wikisync/internal/category/search"
)

// reply is an answer over HTTP, of any status.
type reply struct {
	code   int
	header http.Header
	body   string
}

func fetchReply(request *http.Request) (reply, error) {
	response, err := (&http.Client{Timeout: time.Minute}).Do(request)
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return reply{response.StatusCode, response.Header, string(body)}, err
}

// newRequest prepares a request to the daemon, with its token if it has one. The body is a form.
func (s *site) newRequest(method, route, body string) *http.Request {
	s.t.Helper()
	request, err := http.NewRequest(method, "http://"+s.httpAddress+route, strings.NewReader(body))
	require.NoError(s.t, err)
	if body != "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if token, isSet := s.sections["http"]["token"].(string); isSet {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	return request
}

// try is get for a route that may refuse.
func (s *site) try(route string) reply {
	s.t.Helper()
	r, err := fetchReply(s.newRequest(http.MethodGet, route, ""))
	require.NoError(s.t, err)
	return r
}

// question makes a route below a wiki. The parameters are names and values in turn.
func question(wiki, below string, parameters ...string) string {
	values := url.Values{}
	for i := 0; i < len(parameters); i += 2 {
		values.Add(parameters[i], parameters[i+1])
	}
	return "/api/wikis/" + wiki + "/" + below + "?" + values.Encode()
}

func (s *site) pagesUnder(wiki string, parameters ...string) search.Listing {
	s.t.Helper()
	return decode[search.Listing](s.t, s.get(question(wiki, "pages", parameters...)))
}

func titlesOf(pages []search.Result) (titles []string) {
	for _, page := range pages {
		titles = append(titles, page.Title)
	}
	return titles
}
