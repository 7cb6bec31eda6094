// Package outbound is wikisync's one outgoing HTTP client. It names wikisync in the User-Agent,
// bounds how long a request takes and how much of an answer is read, and understands Retry-After.
//
// Addresses may hold secrets, so its errors never name more than a host. It retries nothing:
// that is the caller's to decide.
package outbound

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// Timeout leaves a receiver the time to invalidate the pages of a much used entity.
	Timeout = 2 * time.Minute
	// maxWait bounds what Retry-After can ask for.
	maxWait = time.Hour

	userAgent = "wikisync"
)

var (
	// Following follows redirects, and is for reading.
	Following = &http.Client{Timeout: Timeout, Transport: NewTransport()}
	// Direct follows none.
	Direct = NewClient(NewTransport(), Timeout)
)

// NewTransport returns a transport that keeps a connection for each of many subscribers on one host.
func NewTransport() *http.Transport {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.MaxIdleConns = 1024
	transport.MaxIdleConnsPerHost = 256
	transport.MaxResponseHeaderBytes = 64 << 10
	return transport
}

// NewClient returns a client that follows no redirects.
func NewClient(transport http.RoundTripper, timeout time.Duration) *http.Client {
	return &http.Client{
		Transport:     transport,
		Timeout:       timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Do makes a request. Header and body may be nil. The caller closes the answer's body.
func Do(
	ctx context.Context, client *http.Client, method, address string, header http.Header, body []byte,
) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("its address is malformed")
	}
	request.Header.Set("User-Agent", userAgent)
	maps.Copy(request.Header, header)
	response, err := client.Do(request)
	if err != nil {
		return nil, withoutAddresses(err)
	}
	return response, nil
}

// withoutAddresses drops the URL, which may be secret, and the local port, which would make every
// repeat of a failure read differently.
func withoutAddresses(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok {
		err = failure.Err
	}
	return err
}

// Succeeded reports whether an answer's status is 2xx.
func Succeeded(response *http.Response) bool { return response.StatusCode/100 == 2 }

// Read returns the start of an answer's body, as far as it arrives.
func Read(response *http.Response, limit int64) []byte {
	start, _ := io.ReadAll(io.LimitReader(response.Body, limit))
	return start
}

// Origin returns the scheme and host of an address.
func Origin(address string) string {
	parsed, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return parsed.Scheme + "://" + parsed.Host
}

// Wait is a failure after which the next request must wait.
type Wait struct {
	Err error
	For time.Duration
}

func (w *Wait) Error() string { return w.Err.Error() }
func (w *Wait) Unwrap() error { return w.Err }

// WithRetryAfter makes err a [Wait] if the answer has a Retry-After.
func WithRetryAfter(err error, response *http.Response) error {
	wait, ok := parseRetryAfter(response.Header.Get("Retry-After"))
	if !ok {
		return err
	}
	return &Wait{Err: err, For: min(wait, maxWait)}
}

// parseRetryAfter reads a number of seconds, or a date.
func parseRetryAfter(value string) (wait time.Duration, ok bool) {
	value = strings.TrimSpace(value)
	// A number that is out of range comes back as the largest one.
	seconds, err := strconv.ParseUint(value, 10, 32)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second, true
	}
	date, err := http.ParseTime(value)
	if err != nil {
		return 0, false
	}
	return time.Until(date), true
}

// Describe says what a server has answered, with its own words if it gave any.
func Describe(code int, words string) string {
	text := strings.TrimSpace(fmt.Sprintf("it answers %d %s", code, http.StatusText(code)))
	if words != "" {
		text += fmt.Sprintf(": %.300q", words)
	}
	return text
}
