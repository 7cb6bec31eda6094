package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/deps"
)

const (
	// A request is cut after so many updates, or so many bytes of URLs.
	updatesPerRequest = 1000
	bytesPerRequest   = 2 << 20
	// answerTimeout is beyond the longest wait of a pop.
	answerTimeout = deps.MaxWait + time.Minute
	// idleConnections is how many are kept for the next requests.
	idleConnections = 32
)

// Client has the methods of [deps.Engine], for a service. It is safe for concurrent use.
type Client struct {
	base, token string
	http        *http.Client
}

// NewClient takes a URL or a HOST:PORT. The token may be empty.
func NewClient(server, token string) (*Client, error) {
	if !strings.Contains(server, "://") {
		server = "http://" + server
	}
	base, err := url.Parse(server)
	if err != nil || !isServiceURL(base) {
		return nil, errors.New("give the service as HOST:PORT or http://HOST:PORT, and its token apart")
	}
	// Only the wait for the header is bounded, for an export may take any time.
	transport := outbound.NewTransport()
	transport.ResponseHeaderTimeout = answerTimeout
	transport.MaxIdleConnsPerHost = idleConnections
	return &Client{
		base:  strings.TrimSuffix(base.String(), "/"),
		token: token,
		http:  &http.Client{Transport: transport},
	}, nil
}

// isServiceURL refuses a URL that could hold a secret, for messages repeat it.
func isServiceURL(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	return isHTTP && u.Host != "" && u.User == nil && u.RawQuery == ""
}

// send makes a request. The body may be nil.
func (c *Client) send(ctx context.Context, method, path string, body any) (*http.Response, error) {
	var text bytes.Buffer
	if body != nil {
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(body); err != nil {
			return nil, &Error{Status: http.StatusBadRequest, Message: err.Error()}
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, &text)
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		// The outer error would only repeat the URL.
		return nil, fmt.Errorf("cannot reach the dependency service at %s (is `wikisync deps serve` running?): %w",
			c.base, errors.Unwrap(err))
	}
	return response, nil
}

// read fills in the answer, also from a refusal: that of a batch has results. The answer may be nil.
func (c *Client) read(response *http.Response, answer any) error {
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return err
	}
	if answer != nil {
		err = json.Unmarshal(body, answer)
	}
	if response.StatusCode == http.StatusOK && err == nil {
		return nil
	}
	refusal := &Error{Status: response.StatusCode}
	if err := json.Unmarshal(body, refusal); err != nil || refusal.Message == "" {
		refusal.Message = fmt.Sprintf("%s answers %q, and not as a dependency service does", c.base, response.Status)
	}
	return refusal
}

func (c *Client) call(ctx context.Context, method, path string, request, answer any) error {
	response, err := c.send(ctx, method, path, request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return c.read(response, answer)
}

// Update sends any number of updates, in as many requests as it takes. After an error, there are
// results for the first ones only. An item that the store could not take is such an error.
func (c *Client) Update(ctx context.Context, updates []deps.Update) ([]deps.Result, error) {
	var results []deps.Result
	for len(updates) > 0 {
		count := countForRequest(updates)
		answered, err := c.updateOnce(ctx, updates[:count])
		if err != nil {
			return results, err
		}
		for _, result := range answered {
			if result.Status == deps.Unavailable {
				return results, storeUnavailable(result.Error)
			}
			results = append(results, result)
		}
		updates = updates[count:]
	}
	return results, nil
}

// countForRequest returns how many of the updates go into the next request.
func countForRequest(updates []deps.Update) int {
	size := 0
	for i := range updates {
		if i == updatesPerRequest || size >= bytesPerRequest {
			return i
		}
		size += len(updates[i].URL)
		for _, dependency := range updates[i].Dependencies {
			size += len(dependency)
		}
	}
	return len(updates)
}

// updateOnce sends one request. A refusal that has a result for each update is no error: the results tell more.
func (c *Client) updateOnce(ctx context.Context, updates []deps.Update) ([]deps.Result, error) {
	var answer batchAnswer
	err := c.call(ctx, http.MethodPost, "/deps/update", updates, &answer)
	if len(answer.Results) == len(updates) {
		return answer.Results, nil
	}
	if err != nil {
		return nil, err
	}
	return nil, &Error{Status: http.StatusOK, Message: c.base + " does not answer as a dependency service does"}
}

// Pop is [deps.Engine.Pop].
func (c *Client) Pop(ctx context.Context, n int, lease, wait time.Duration) ([]deps.Leased, error) {
	request := popRequest{N: n, LeaseSeconds: lease.Seconds(), WaitSeconds: wait.Seconds()}
	var answer popAnswer
	err := c.call(ctx, http.MethodPost, "/deps/pop", request, &answer)
	return answer.Resources, err
}

// Extend is [deps.Engine.Extend].
func (c *Client) Extend(ctx context.Context, resource, token string, lease time.Duration) (time.Time, error) {
	request := extendRequest{URL: resource, Lease: token, LeaseSeconds: lease.Seconds()}
	var answer extendAnswer
	err := c.call(ctx, http.MethodPost, "/deps/extend", request, &answer)
	return answer.Until, err
}

// Release is [deps.Engine.Release].
func (c *Client) Release(ctx context.Context, resource, token, failure string) error {
	request := releaseRequest{URL: resource, Lease: token, Failure: failure}
	return c.call(ctx, http.MethodPost, "/deps/release", request, nil)
}

// Retry is [deps.Engine.Retry].
func (c *Client) Retry(ctx context.Context, resource string) error {
	return c.call(ctx, http.MethodPost, "/deps/retry", retryRequest{URL: resource}, nil)
}

// Lookup is [deps.Engine.Lookup].
func (c *Client) Lookup(ctx context.Context, resource string) (deps.Resource, error) {
	var answer deps.Resource
	err := c.call(ctx, http.MethodGet, "/deps/resource?url="+url.QueryEscape(resource), nil, &answer)
	return answer, err
}

// Remove is [deps.Engine.Remove].
func (c *Client) Remove(ctx context.Context, resource string) error {
	return c.call(ctx, http.MethodDelete, "/deps/resource?url="+url.QueryEscape(resource), nil, nil)
}

func pageQuery(after string, limit int) string {
	return "after=" + url.QueryEscape(after) + "&limit=" + strconv.Itoa(limit)
}

// Dependents is [deps.Engine.Dependents].
func (c *Client) Dependents(ctx context.Context, resource, after string, limit int) ([]string, string, error) {
	path := "/deps/dependents?url=" + url.QueryEscape(resource) + "&" + pageQuery(after, limit)
	var answer dependentsAnswer
	err := c.call(ctx, http.MethodGet, path, nil, &answer)
	return answer.Dependents, answer.Next, err
}

// Parked is [deps.Engine.Parked].
func (c *Client) Parked(ctx context.Context, after string, limit int) ([]deps.Resource, string, error) {
	var answer parkedAnswer
	err := c.call(ctx, http.MethodGet, "/deps/parked?"+pageQuery(after, limit), nil, &answer)
	return answer.Resources, answer.Next, err
}

// Stats is [deps.Engine.Stats].
func (c *Client) Stats(ctx context.Context) (deps.Stats, error) {
	var answer deps.Stats
	err := c.call(ctx, http.MethodGet, "/deps/stats", nil, &answer)
	return answer, err
}
