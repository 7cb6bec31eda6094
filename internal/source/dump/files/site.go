package files

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
)

const (
	// maxConnections is what Wikimedia asks of each address. All dumps of this process share them.
	maxConnections = 2
	smallTimeout   = 30 * time.Second
)

var (
	client = newClient()
	// downloads makes a download wait its turn before the time for its answer runs.
	downloads = semaphore.NewWeighted(maxConnections)

	errNotFound = errors.New("it answers 404 Not Found")
)

// newClient sets no limit on the time of a request, since a download may take hours.
func newClient() *http.Client {
	transport := outbound.NewTransport()
	transport.MaxConnsPerHost = maxConnections
	// The checksums are those of the packed files.
	transport.DisableCompression = true
	return &http.Client{Transport: transport}
}

// site is a server with dumps.
type site struct {
	userAgent string
	// dir keeps the downloads.
	dir string
}

// get asks for a file from an offset on. The caller closes the answer's body.
func (s *site) get(ctx context.Context, address *url.URL, offset int64) (*http.Response, error) {
	header := http.Header{}
	if s.userAgent != "" {
		header.Set("User-Agent", s.userAgent)
	}
	if offset > 0 {
		header.Set("Range", fmt.Sprintf("bytes=%d-", offset))
	}
	response, err := outbound.Do(ctx, client, http.MethodGet, address.String(), header, nil)
	if err != nil || outbound.Succeeded(response) {
		return response, err
	}
	_ = response.Body.Close()
	if response.StatusCode == http.StatusNotFound {
		return nil, errNotFound
	}
	return nil, outbound.WithRetryAfter(errors.New(outbound.Describe(response.StatusCode, "")), response)
}

func (s *site) getSmall(ctx context.Context, address *url.URL) (text []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, smallTimeout)
	defer cancel()
	response, err := s.get(ctx, address, 0)
	if err == nil {
		defer response.Body.Close()
		text, err = readSmall(response.Body, address.Redacted())
	}
	if err != nil && trouble.Reason(err) == trouble.Other {
		return nil, unreachable("cannot read %s: %w; %s", address.Redacted(), err, addressRemedy)
	}
	return text, err
}
