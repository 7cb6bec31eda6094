package sqlwiki

import (
	"context"
	"sync"

	"github.com/wikisync/wikisync/internal/wiki"
)

// Visitors are the searches that share a pool with the sync. On each host they get half of the
// connections. If there is only one, they queue for it singly, so the sync has every other turn.
// The zero value is ready.
type Visitors struct {
	mu    sync.Mutex
	gates map[string]chan struct{}
}

// Catalog reads one wiki for searches, in all namespaces. It is safe for concurrent use.
type Catalog struct {
	gate chan struct{}

	mu sync.Mutex
	// source is copied for each read, and kept for the schema that it has learned.
	source Source
}

// Catalog returns a reader for a wiki. It does no I/O.
func (v *Visitors) Catalog(pool *Pool, settings Options) *Catalog {
	v.mu.Lock()
	defer v.mu.Unlock()
	host := Address(settings)
	if v.gates == nil {
		v.gates = map[string]chan struct{}{}
	}
	if v.gates[host] == nil {
		share := max(settings.MySQL.MaxConnections/2, 1)
		if settings.SQLite != "" {
			share = 1
		}
		v.gates[host] = make(chan struct{}, share)
	}
	settings.Namespaces = nil
	return &Catalog{gate: v.gates[host], source: *pool.Source(settings)}
}

// visit runs read, which makes one query at a time, within the visitors' share.
func visit[T any](ctx context.Context, c *Catalog, read func(*Source) (T, error)) (result T, err error) {
	select {
	case c.gate <- struct{}{}:
		defer func() { <-c.gate }()
	case <-ctx.Done():
		return result, ctx.Err()
	}
	c.mu.Lock()
	source := c.source
	c.mu.Unlock()
	if result, err = read(&source); err == nil {
		c.mu.Lock()
		c.source = source
		c.mu.Unlock()
	}
	return result, err
}

// collect runs a statement, which is built anew if the schema has changed, and converts its rows.
func collect[T any](ctx context.Context, s *Source, statement func() string, convert func(row) T) (rows []T, err error) {
	err = s.read(ctx, func() error {
		rows = nil
		_, err := s.links.query(ctx, statement(), func(r row) { rows = append(rows, convert(r)) })
		return err
	})
	return rows, err
}

// Changes is [Source.Changes].
func (c *Catalog) Changes(ctx context.Context, cursor wiki.Cursor, limit int) ([len(wiki.Logs)][]wiki.Change, error) {
	return visit(ctx, c, func(s *Source) ([len(wiki.Logs)][]wiki.Change, error) { return s.Changes(ctx, cursor, limit) })
}

// Tail is [Source.Tail].
func (c *Catalog) Tail(ctx context.Context, log wiki.Log, upTo uint64, limit int) ([]wiki.Change, error) {
	return visit(ctx, c, func(s *Source) ([]wiki.Change, error) { return s.Tail(ctx, log, upTo, limit) })
}

// Parents is [Source.Parents].
func (c *Catalog) Parents(ctx context.Context, ids []uint32) (wiki.Parents, error) {
	return visit(ctx, c, func(s *Source) (wiki.Parents, error) { return s.Parents(ctx, ids) })
}
