package api

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/wikisync/wikisync/internal/base/trouble"
)

const maxRedirects = 10

// discover finds api.php. It asks the page at the given address, and then tries the usual places.
func (c *caller) discover(ctx context.Context) (*url.URL, error) {
	if err := c.site.Check(); err != nil {
		return nil, err
	}
	given, _ := ParseAddress(c.site.URL) // Check has parsed it
	search := endpointSearch{caller: c, given: given, best: errNoWiki}
	if isEndpoint(given) {
		found, err := search.try(ctx, given)
		if found != nil || err != nil {
			return found, err
		}
	}
	page, body, err := c.readPage(ctx, given)
	if err != nil {
		return nil, err
	}
	for _, candidate := range candidates(given, page, body) {
		found, err := search.try(ctx, candidate)
		if found != nil || err != nil {
			return found, err
		}
	}
	return nil, fmt.Errorf("cannot find the API at %s; %w", given.Host, search.best)
}

func isEndpoint(address *url.URL) bool { return strings.HasSuffix(address.Path, "/api.php") }

// candidates lists where the API may be, given the page that an address has led to.
func candidates(given, page *url.URL, body []byte) []*url.URL {
	var all []*url.URL
	if isEndpoint(page) {
		all = append(all, page)
	}
	if link := editURI(body); link != "" {
		named, err := page.Parse(link)
		if err == nil {
			all = append(all, named)
		}
	}
	for _, base := range []*url.URL{page, given} {
		for _, path := range []string{"/w/api.php", "/api.php", "api.php"} {
			all = append(all, base.ResolveReference(&url.URL{Path: path}))
		}
	}
	return all
}

// editURI returns the link to the API that MediaWiki puts in every page, or "".
func editURI(page []byte) string {
	tokens := html.NewTokenizer(bytes.NewReader(page))
	for tokens.Next() != html.ErrorToken {
		tag := tokens.Token()
		attributes := map[string]string{}
		for _, attribute := range tag.Attr {
			attributes[attribute.Key] = attribute.Val
		}
		if tag.Data == "link" && strings.EqualFold(attributes["rel"], "EditURI") {
			return attributes["href"]
		}
	}
	return ""
}

// readPage follows redirects, and returns the last address with its page, whatever the status.
// A private wiki's refusal names the API too.
func (c *caller) readPage(ctx context.Context, address *url.URL) (*url.URL, []byte, error) {
	for range maxRedirects {
		var last answer
		err := c.fetch(ctx, address, nil, func(a answer) error {
			last = a
			return nil
		})
		if err != nil {
			return nil, nil, err
		}
		next, err := last.Location()
		if err == nil {
			next, err = ParseAddress(next.String())
		}
		if err != nil || last.StatusCode/100 != 3 {
			return address, last.body, nil //nolint:nilerr // it is no redirect that can be followed
		}
		if err := c.site.checkMayVisit(next); err != nil {
			return nil, nil, err
		}
		address = next
	}
	return address, nil, nil
}

// endpointSearch tries addresses in turn.
type endpointSearch struct {
	*caller
	given *url.URL
	tried []string
	// best is the failure that says most about why there is no API.
	best error
}

// try returns the endpoint if the API answers there, and nil if the search should go on.
func (s *endpointSearch) try(ctx context.Context, candidate *url.URL) (*url.URL, error) {
	endpoint := &url.URL{Scheme: candidate.Scheme, Host: candidate.Host, Path: candidate.Path}
	_, err := ParseAddress(endpoint.String())
	if err != nil || slices.Contains(s.tried, endpoint.String()) {
		return nil, nil //nolint:nilerr // a page's bad link is only passed over
	}
	s.tried = append(s.tried, endpoint.String())
	if err := s.site.checkMayVisit(endpoint); err != nil {
		s.note(err)
		return nil, nil
	}
	if s.site.User != "" && !mayTrust(s.given, endpoint) {
		s.note(trouble.Errorf(trouble.BadConfiguration, "url leads to another host, which gets no password; "+
			"if you trust %s://%s, give url an address there", endpoint.Scheme, endpoint.Host))
		return nil, nil
	}
	_, err = s.call(ctx, endpoint, url.Values{"action": {"query"}, "meta": {"userinfo"}})
	switch {
	case err == nil || errors.Is(err, errPrivate):
		return endpoint, nil
	case isNotAPI(err):
		s.note(err)
		return nil, nil
	default:
		return nil, err
	}
}

// note keeps the first failure that is more than a missing page.
func (s *endpointSearch) note(err error) {
	if errors.Is(s.best, errNoWiki) {
		s.best = err
	}
}
