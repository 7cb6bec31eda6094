package api

import (
	"bytes"
	"cmp"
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

	"github.com/wikisync/wikisync/internal/deps"
)

const (
	// A request is cut after so many updates, or so many bytes of URLs.
	updatesPerRequest = 1000
	bytesPerRequest   = 2 << 20
	// answerTimeout is beyond the longest wait of a pop.
	answerTimeout = deps.MaxWait + time.Minute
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
	if err != nil || base.Host == "" || base.User != nil || base.RawQuery != "" || base.Scheme != "http" && base.Scheme != "https" {
		return nil, errors.New("give the service as HOST:PORT or http://HOST:PORT, and its token apart")
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConnsPerHost, transport.ResponseHeaderTimeout = 32, answerTimeout
	return &Client{strings.TrimSuffix(base.String(), "/"), token, &http.Client{Transport: transport}}, nil
}

func (c *Client) send(ctx context.Context, method, path string, body any) (*http.Response, error) {
	var text bytes.Buffer
	if body != nil {
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(body); err != nil {
			return nil, &Error{http.StatusBadRequest, err.Error()}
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
		return nil, cmp.Or(ctx.Err(), fmt.Errorf("cannot reach the dependency service at %s (is `wikisync deps serve` running?): %w", c.base, errors.Unwrap(err)))
	}
	return response, nil
}

// read fills in the answer, also from a refusal: that of a batch has results.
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
	if json.Unmarshal(body, refusal) != nil || refusal.Message == "" {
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
func (c *Client) Update(ctx context.Context, updates []deps.Update) (results []deps.Result, err error) {
	for len(updates) > 0 {
		n := 0
		for size := 0; n < min(len(updates), updatesPerRequest) && size < bytesPerRequest; n++ {
			size += len(updates[n].URL)
			for _, dependency := range updates[n].Dependencies {
				size += len(dependency)
			}
		}
		var answer batchAnswer
		if err := c.call(ctx, http.MethodPost, "/deps/update", updates[:n], &answer); len(answer.Results) != n {
			return results, cmp.Or[error](err, &Error{http.StatusOK, c.base + " does not answer as a dependency service does"})
		}
		for _, result := range answer.Results {
			if result.Status == deps.Unavailable {
				return results, &Error{http.StatusServiceUnavailable, "the store is unavailable; try again: " + result.Error}
			}
			results = append(results, result)
		}
		updates = updates[n:]
	}
	return results, nil
}

// Pop is [deps.Engine.Pop].
func (c *Client) Pop(ctx context.Context, n int, lease, wait time.Duration) ([]deps.Leased, error) {
	var answer popAnswer
	err := c.call(ctx, http.MethodPost, "/deps/pop", popRequest{n, lease.Seconds(), wait.Seconds()}, &answer)
	return answer.Resources, err
}

// Extend is [deps.Engine.Extend].
func (c *Client) Extend(ctx context.Context, resource, token string, lease time.Duration) (time.Time, error) {
	var answer extendAnswer
	err := c.call(ctx, http.MethodPost, "/deps/extend", extendRequest{resource, token, lease.Seconds()}, &answer)
	return answer.Until, err
}

// Release is [deps.Engine.Release].
func (c *Client) Release(ctx context.Context, resource, token, failure string) error {
	return c.call(ctx, http.MethodPost, "/deps/release", releaseRequest{resource, token, failure}, nil)
}

// Retry is [deps.Engine.Retry].
func (c *Client) Retry(ctx context.Context, resource string) error {
	return c.call(ctx, http.MethodPost, "/deps/retry", retryRequest{resource}, nil)
}

// Lookup is [deps.Engine.Lookup].
func (c *Client) Lookup(ctx context.Context, resource string) (r deps.Resource, err error) {
	err = c.call(ctx, http.MethodGet, "/deps/resource?url="+url.QueryEscape(resource), nil, &r)
	return r, err
}

// Remove is [deps.Engine.Remove].
func (c *Client) Remove(ctx context.Context, resource string) error {
	return c.call(ctx, http.MethodDelete, "/deps/resource?url="+url.QueryEscape(resource), nil, nil)
}

func pageQuery(after string, limit int) string {
	return "after=" + url.QueryEscape(after) + "&limit=" + strconv.Itoa(limit)
}

// Dependents is [deps.Engine.Dependents].
func (c *Client) Dependents(ctx context.Context, resource, after string, limit int) (urls []string, next string, err error) {
	var answer dependentsAnswer
	err = c.call(ctx, http.MethodGet, "/deps/dependents?url="+url.QueryEscape(resource)+"&"+pageQuery(after, limit), nil, &answer)
	return answer.Dependents, answer.Next, err
}

// Parked is [deps.Engine.Parked].
func (c *Client) Parked(ctx context.Context, after string, limit int) (parked []deps.Resource, next string, err error) {
	var answer parkedAnswer
	err = c.call(ctx, http.MethodGet, "/deps/parked?"+pageQuery(after, limit), nil, &answer)
	return answer.Resources, answer.Next, err
}

// Stats is [deps.Engine.Stats].
func (c *Client) Stats(ctx context.Context) (s deps.Stats, err error) {
	err = c.call(ctx, http.MethodGet, "/deps/stats", nil, &s)
	return s, err
}
