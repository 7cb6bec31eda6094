package search

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// fewPages are looked up in the database every time.
	fewPages = 1000
	// indexLifetime bounds how long a change of namespace that no log tells of goes unseen.
	// It stretches so that reading the index takes at most one part in indexThrift of the time.
	indexLifetime = 10 * time.Minute
	indexThrift   = 100
	// logRows is how many rows of each log are read to keep an index, or to start one.
	logRows = 5000
	logTail = 100
)

// namespaceIndex remembers the namespaces of the pages that questions have met, because the graph
// knows none. The logs say which pages were moved, deleted or restored since, and those are forgotten.
type namespaceIndex struct {
	catalog *sqlwiki.Catalog
	// turn guards the rest.
	turn chan struct{}

	known   *idSet
	pages   map[int]*idSet
	cursor  wiki.Cursor
	expires time.Time
}

func newNamespaceIndex(catalog *sqlwiki.Catalog) *namespaceIndex {
	return &namespaceIndex{catalog: catalog, turn: make(chan struct{}, 1)}
}

// inNamespaces returns those of the pages that exist and are in one of the namespaces.
func (in *inquiry) inNamespaces(ctx context.Context, pages *idSet, namespaces ...int) (*idSet, error) {
	kept := &idSet{}
	if pages.count() <= fewPages {
		return kept, in.catalog.Namespaces(ctx, pages.list(), func(p wiki.Page) {
			if slices.Contains(namespaces, p.Title.Namespace) {
				kept.add(p.ID)
			}
		})
	}
	index := in.namespaces
	select {
	case index.turn <- struct{}{}:
		defer func() { <-index.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if !in.caughtUp || index.known == nil {
		if err := index.catchUp(ctx); err != nil {
			return nil, err
		}
		in.caughtUp = true
	}
	if err := index.learn(ctx, pages.clone().subtract(index.known)); err != nil {
		return nil, err
	}
	for _, namespace := range namespaces {
		if members := index.pages[namespace]; members != nil {
			kept.unite(members)
		}
	}
	return kept.intersect(pages), nil
}

// learn keeps what it has read even if it runs out of time, so the same question gets further next time.
func (x *namespaceIndex) learn(ctx context.Context, pages *idSet) error {
	began := time.Now()
	defer func() { x.expires = x.expires.Add(indexThrift * time.Since(began)) }()
	return x.catalog.Namespaces(ctx, pages.list(), func(p wiki.Page) {
		members := x.pages[p.Title.Namespace]
		if members == nil {
			members = &idSet{}
			x.pages[p.Title.Namespace] = members
		}
		members.add(p.ID)
		x.known.add(p.ID)
	})
}

// catchUp forgets the pages that may have changed their namespace, or all if it cannot tell which.
func (x *namespaceIndex) catchUp(ctx context.Context) error {
	now := time.Now()
	if x.known == nil || now.After(x.expires) {
		return x.restart(ctx)
	}
	rows, err := x.catalog.Changes(ctx, x.cursor, logRows)
	if err != nil {
		return err
	}
	for _, log := range wiki.Logs {
		// A deletion takes rows out of recentchanges, so only a break in the other log means a loss.
		next, fresh, broken := x.cursor[log].Advance(rows[log], false, now)
		if len(rows[log]) == logRows || broken && log == wiki.Logging {
			return x.restart(ctx)
		}
		x.cursor[log] = next
		for _, change := range fresh {
			if change.Kind == wiki.Rebind {
				x.forget(change.Page)
			}
		}
	}
	return nil
}

func (x *namespaceIndex) forget(page uint32) {
	x.known.remove(page)
	for _, members := range x.pages {
		members.remove(page)
	}
}

// restart takes the cursor before any page is read, so that no move falls between the two.
func (x *namespaceIndex) restart(ctx context.Context) error {
	x.known, x.pages = nil, nil
	for _, log := range wiki.Logs {
		tail, err := x.catalog.Tail(ctx, log, math.MaxUint64, logTail)
		if err != nil {
			return err
		}
		x.cursor[log] = wiki.PositionAfter(tail, len(tail) < logTail, math.MaxUint32, time.Now())
	}
	x.known, x.pages, x.expires = &idSet{}, map[int]*idSet{}, time.Now().Add(indexLifetime)
	return nil
}
