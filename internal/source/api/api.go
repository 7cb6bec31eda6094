// Package api reads a wiki through its Action API, for those who have only its address.
//
// The API tells less than the database, and charges by the request:
//
//   - It lists pages by title, but the syncer wants them by id. An import, a scan and an audit therefore
//     begin with a whole listing, and return [source.Pending] after each request until that is done.
//   - It does not say when a page's links were written, and logs no change that comes through a template.
//     The feed therefore also lists the categories, which MediaWiki touches when their members change.
//   - Its changes can be resumed by time only, so the feed reads the last minute again and again.
//
// All requests to a farm share a [Budget]. A reply that is incomplete in any way is an error, never an empty list.
package api

import (
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/base/secret"
	"github.com/wikisync/wikisync/internal/wiki"
)

// The reasons of conditions. They appear in JSON output, so they must not change.
const (
	ReasonUnreachable = "wiki unreachable"
	ReasonDenied      = "wiki access denied"
	ReasonError       = "wiki error"
	ReasonLagging     = "wiki lagging"
	ReasonLimited     = "rate limited"
)

// DefaultRequestsPerMinute stays below the 200 that Wikimedia allows a client which names its operator.
const DefaultRequestsPerMinute = 180

// Site says how to reach a wiki.
type Site struct {
	// URL is the address of any of its pages, or of its api.php.
	URL string
	// Contact is the operator's address or user page. Only a wiki on loopback is read without one.
	Contact string
	// User and Password are a bot password. They are sent only to the host in URL.
	User     string
	Password secret.Text
	// RequestsPerMinute is 0 for [DefaultRequestsPerMinute].
	RequestsPerMinute int
}

// Pool has the sessions with wikis, and the budgets of their farms.
// It is safe for concurrent use, and the zero value is ready.
type Pool struct {
	mu      sync.Mutex
	clients map[Site]*Client
	budgets map[string]*Budget
}

// Client returns the one client for a site. It does no I/O.
// The wikis of a farm share the budget of the least rate that any of them has asked for.
func (p *Pool) Client(site Site) *Client {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.clients == nil {
		p.clients = map[Site]*Client{}
		p.budgets = map[string]*Budget{}
	}
	if p.clients[site] != nil {
		return p.clients[site]
	}
	farm := farmOf(site.URL)
	if p.budgets[farm] == nil {
		p.budgets[farm] = newBudget(site.rate())
	}
	p.budgets[farm].lowerTo(site.rate())
	p.clients[site] = &Client{
		site:       site,
		budget:     p.budgets[farm],
		http:       newHTTPClient(),
		connecting: semaphore.NewWeighted(1),
	}
	return p.clients[site]
}

func (s Site) rate() int {
	if s.RequestsPerMinute > 0 {
		return s.RequestsPerMinute
	}
	return DefaultRequestsPerMinute
}

// Siteinfo returns the wiki's whole reply to meta=siteinfo in format version 2, with its general facts,
// namespaces, their aliases and its statistics. It may be a minute old. The caller must not change the bytes.
func (c *Client) Siteinfo(ctx context.Context) ([]byte, error) {
	s, err := c.caller(urgent, stepPatience).session(ctx, time.Minute)
	if err != nil {
		return nil, err
	}
	return s.siteinfo, nil
}

// tracking has the namespaces whose pages are children in the graph. Nil means all.
type tracking []int

func (t tracking) tracks(namespace int) bool { return t == nil || slices.Contains(t, namespace) }

// keeps reports whether the index has the pages of a namespace.
func (t tracking) keeps(namespace int) bool {
	return namespace == wiki.CategoryNamespace || t.tracks(namespace)
}

func (t tracking) onlyCategories() bool { return slices.Equal(t, tracking{wiki.CategoryNamespace}) }
