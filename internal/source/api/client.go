package api

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"runtime/debug"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/net/publicsuffix"
	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	// requestTimeout also ends a reply that trickles in for ever.
	requestTimeout = 30 * time.Second
	// maxReply is four times what MediaWiki sends by default. It holds for the unpacked reply.
	maxReply = 32 << 20
	// maxQuery is the longest list of parameters that goes into an address. Longer ones are posted.
	maxQuery = 2000

	// stepPatience is how long a request waits out failures within a step of an actor, which does the longer waits.
	stepPatience = 6 * time.Second
	// userPatience is the same for a command, which has no actor to try again.
	userPatience = 2 * time.Minute
	maxAttempts  = 6
	firstRetry   = 100 * time.Millisecond
)

// Client is a session with one wiki. It is safe for concurrent use.
type Client struct {
	site   Site
	budget *Budget
	http   *http.Client
	// hold is the wait that this wiki has asked for.
	hold hold
	// clock is the wiki's time at its last reply.
	clock atomic.Pointer[clockReading]

	// connecting guards the fields below.
	connecting *semaphore.Weighted
	// endpoint is nil until api.php has been found.
	endpoint *url.URL
	loggedIn bool
	current  *session
}

var transport = outbound.NewTransport()

// newHTTPClient follows no redirects, so that no credentials can be led elsewhere. It asks for gzip.
func newHTTPClient() *http.Client {
	client := outbound.NewClient(transport, requestTimeout)
	client.Jar, _ = cookiejar.New(&cookiejar.Options{PublicSuffixList: publicsuffix.List}) // it cannot fail
	return client
}

// UserAgent names wikisync and its operator, in the form that Wikimedia's policy asks for.
func UserAgent(contact string) string {
	version := "devel"
	if info, ok := debug.ReadBuildInfo(); ok && strings.HasPrefix(info.Main.Version, "v") {
		version = info.Main.Version[1:]
	}
	if contact == "" {
		return "wikisync/" + version
	}
	return fmt.Sprintf("wikisync/%s (%s)", version, contact)
}

// caller makes a client's requests for one kind of work.
type caller struct {
	*Client
	priority priority
	patience time.Duration
	// requests counts those that it has made.
	requests atomic.Int64
}

func (c *Client) caller(p priority, patience time.Duration) *caller {
	return &caller{Client: c, priority: p, patience: patience}
}

// answer is an HTTP response with its whole body.
type answer struct {
	*http.Response
	body []byte
}

// passingError is a failure that the same request may not meet again.
type passingError struct{ error }

func (e passingError) Unwrap() error { return e.error }

func isPassing(err error) bool {
	_, ok := errors.AsType[passingError](err)
	return ok
}

// fetch makes a request, and repeats it after passing failures for as long as its patience lasts.
// It posts the form unless that is nil. Accept sees each answer that is not about the server's load.
func (c *caller) fetch(ctx context.Context, address *url.URL, form url.Values, accept func(answer) error) error {
	deadline := time.Now().Add(c.patience)
	for attempt := 1; ; attempt++ {
		if err := c.awaitTurn(ctx, deadline); err != nil {
			return err
		}
		err := c.attempt(ctx, address, form, accept)
		c.budget.slots.Release(1)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		pause := firstRetry << (attempt - 1)
		if !isPassing(err) || attempt == maxAttempts || time.Until(deadline) < pause {
			return err
		}
		if err := parallel.Sleep(ctx, pause); err != nil {
			return err
		}
	}
}

// awaitTurn takes a token and a slot. A hold that lasts beyond the deadline comes back as an [outbound.Wait].
func (c *caller) awaitTurn(ctx context.Context, deadline time.Time) error {
	for {
		wait, cause := c.held()
		if wait > 0 && wait > time.Until(deadline) {
			return &outbound.Wait{Err: cause, For: wait}
		}
		if wait > 0 {
			if err := parallel.Sleep(ctx, wait); err != nil {
				return err
			}
		}
		if err := c.budget.take(ctx, c.priority); err != nil {
			return err
		}
		if err := c.budget.slots.Acquire(ctx, 1); err != nil {
			return err
		}
		// Another request may have been told to wait meanwhile.
		if wait, _ := c.held(); wait <= 0 {
			return nil
		}
		c.budget.slots.Release(1)
	}
}

// held returns the longer of the farm's and the wiki's hold.
func (c *Client) held() (_ time.Duration, cause error) {
	farmWait, farmCause := c.budget.hold.left()
	ownWait, ownCause := c.hold.left()
	if farmWait > ownWait {
		return farmWait, farmCause
	}
	return ownWait, ownCause
}

func (c *caller) attempt(ctx context.Context, address *url.URL, form url.Values, accept func(answer) error) error {
	c.requests.Add(1)
	a, err := c.send(ctx, address, form)
	if err == nil {
		err = checkLoad(a)
	}
	if err == nil {
		err = accept(a)
	}
	if wait, ok := errors.AsType[*outbound.Wait](err); ok {
		affected := &c.hold
		if trouble.Reason(err) == ReasonLimited {
			affected = &c.budget.hold
		}
		affected.extend(wait.For, wait.Err)
	}
	return err
}

func (c *Client) send(ctx context.Context, address *url.URL, form url.Values) (answer, error) {
	method := http.MethodGet
	header := http.Header{"User-Agent": {UserAgent(c.site.Contact)}}
	if form != nil {
		method = http.MethodPost
		header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	if form.Get("action") == "query" {
		// This lets a farm answer the post from its nearest replicas.
		header.Set("Promise-Non-Write-API-Action", "true")
	}
	response, err := outbound.Do(ctx, c.http, method, address.String(), header, []byte(form.Encode()))
	if err != nil {
		return answer{}, passingError{trouble.Errorf(ReasonUnreachable,
			"cannot reach the wiki at %s: %w; check url and the network", address.Host, err)}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxReply+1))
	if len(body) > maxReply {
		return answer{}, trouble.Errorf(ReasonError,
			"a reply of the wiki goes on beyond %d MiB; check that url leads to a MediaWiki", maxReply>>20)
	}
	a := answer{Response: response, body: body}
	// A refusal counts even without its body, so that its Retry-After is kept.
	if err != nil && checkLoad(a) == nil {
		return answer{}, errCutShort
	}
	return a, nil
}
