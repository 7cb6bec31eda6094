package sqlwiki

import (
	"context"
	"reflect"
	"sync"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

// Catalog is a [source.Catalog].
//
// Searches share the pool with the sync. On each host they get half of the connections.
// If there is only one, they queue for it singly, so the sync has every other query.
type Catalog struct {
	options Options
	// share admits the searches on the wiki's host.
	share *semaphore.Weighted

	mu sync.Mutex
	// source is copied for each read, and kept for the schema that it has learned.
	source Source
}

var _ source.Catalog = (*Catalog)(nil)

// Catalog returns what searches read a wiki through. It does no I/O,
// and gives the same catalog for as long as the wiki's options are the same.
func (p *Pool) Catalog(o Options) *Catalog {
	o.Namespaces = nil
	p.mu.Lock()
	defer p.mu.Unlock()
	if known := p.catalogs[o.Name]; known != nil && reflect.DeepEqual(known.options, o) {
		return known
	}
	if p.catalogs == nil {
		p.catalogs = map[string]*Catalog{}
		p.searchShares = map[string]*semaphore.Weighted{}
	}
	address := Address(o)
	if p.searchShares[address] == nil {
		connections := max(o.MySQL.MaxConnections/2, 1)
		if o.SQLite != "" {
			connections = 1
		}
		p.searchShares[address] = semaphore.NewWeighted(int64(connections))
	}
	p.catalogs[o.Name] = &Catalog{options: o, share: p.searchShares[address], source: *p.Source(o)}
	return p.catalogs[o.Name]
}

// withSource runs use, which makes one query at a time, within the searches' share.
func withSource[T any](ctx context.Context, c *Catalog, use func(*Source) (T, error)) (result T, err error) {
	if err := c.share.Acquire(ctx, 1); err != nil {
		return result, err
	}
	defer c.share.Release(1)
	c.mu.Lock()
	own := c.source
	c.mu.Unlock()
	result, err = use(&own)
	if err != nil {
		return result, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.source = own
	return result, nil
}

// withSchema is [read] within the searches' share.
func withSchema[T any](ctx context.Context, c *Catalog, attempt func(*Source) (T, error)) (T, error) {
	return withSource(ctx, c, func(s *Source) (T, error) {
		return read(ctx, s, func() (T, error) { return attempt(s) })
	})
}

// selectAll is [collect] within the searches' share.
func selectAll[T any](ctx context.Context, c *Catalog, statement string, convert func(row) T) ([]T, error) {
	return withSource(ctx, c, func(s *Source) ([]T, error) { return collect(ctx, s, statement, convert) })
}

func (c *Catalog) pageTable() string { return dialectOf(c.options).table(c.options, "page") }

// Lacks implements [source.Catalog].
func (c *Catalog) Lacks(ctx context.Context) (wiki.Facts, error) {
	return withSchema(ctx, c, func(s *Source) (wiki.Facts, error) { return s.schema.lacks, nil })
}
