// Package outbound makes HTTP requests whose addresses may hold secrets: its errors never name
// more than a host.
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
)

var (
	// Following follows redirects, and is for reading.
	Following = &http.Client{Timeout: Timeout, Transport: NewTransport()}
	// Direct follows none.
	Direct = NewClient(NewTransport(), Timeout)
)

// NewTransport returns a transport that keeps a connection for each of many subscribers on one host.
func NewTransport() *http.Transport {
	t := http.DefaultTransport.(*http.Transport).Clone()
	t.MaxIdleConns, t.MaxIdleConnsPerHost, t.MaxResponseHeaderBytes = 1024, 256, 64<<10
	return t
}

// NewClient returns a client that follows no redirects.
func NewClient(transport http.RoundTripper, timeout time.Duration) *http.Client {
	return &http.Client{Transport: transport, Timeout: timeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

// Do makes a request. Header and body may be nil.
func Do(ctx context.Context, client *http.Client, method, address string, header http.Header, body []byte) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("its address is malformed")
	}
	request.Header.Set("User-Agent", "wikisync")
	maps.Copy(request.Header, header)
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err // without the local port, which would make every repeat read differently
	}
	return response, err
}

// Read returns the start of an answer's body, as far as it arrives.
func Read(response *http.Response, limit int64) []byte {
	start, _ := io.ReadAll(io.LimitReader(response.Body, limit))
	return start
}

// Origin returns the scheme and host of an address.
func Origin(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

// Wait is a failure after which the next request must wait.
type Wait struct {
	Err error
	For time.Duration
}

func (w *Wait) Error() string { return w.Err.Error() }
func (w *Wait) Unwrap() error { return w.Err }

// WithRetryAfter makes err a [Wait] if the answer has a Retry-After, in seconds or as a date.
func WithRetryAfter(err error, response *http.Response) error {
	value := strings.TrimSpace(response.Header.Get("Retry-After"))
	if seconds, bad := strconv.ParseUint(value, 10, 32); bad == nil || errors.Is(bad, strconv.ErrRange) {
		return &Wait{err, min(time.Duration(seconds)*time.Second, maxWait)}
	} else if date, bad := http.ParseTime(value); bad == nil {
		return &Wait{err, min(time.Until(date), maxWait)}
	}
	return err
}

// Describe says what a server has answered, with its own words if it gave any.
func Describe(code int, words string) string {
	text := strings.TrimSpace(fmt.Sprintf("it answers %d %s", code, http.StatusText(code)))
	if words != "" {
		text += fmt.Sprintf(": %.300q", words)
	}
	return text
}
