package search

import (
	"context"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/wiki"
)

const (
	// fewPages are looked up in the wiki every time.
	fewPages = 1000
	// indexLifetime bounds how long a change of namespace that the feed does not name goes unseen.
	// It stretches so that reading the index takes at most one part in indexThrift of the time.
	indexLifetime = 10 * time.Minute
	indexThrift   = 100
	// An index that needs more than maxReads of the feed, of changesAtOnce each, to catch up is begun anew.
	changesAtOnce = 2500
	maxReads      = 2
)

// namespaceIndex remembers the namespaces of the pages that questions have met, because the graph
// knows none. The feed says which pages were moved, deleted or restored since, and those are forgotten.
type namespaceIndex struct {
	catalog source.Catalog
	// lock guards the rest. Unlike a mutex, it lets a question give up waiting.
	lock *semaphore.Weighted

	// known is nil until the index is begun.
	known   *idSet
	pages   map[int]*idSet
	cursor  source.Cursor
	expires time.Time
}

func newNamespaceIndex(catalog source.Catalog) *namespaceIndex {
	return &namespaceIndex{catalog: catalog, lock: semaphore.NewWeighted(1)}
}

// inNamespaces returns those of the pages that exist and are in one of the namespaces.
func (q *query) inNamespaces(ctx context.Context, pages *idSet, namespaces ...int) (*idSet, error) {
	kept := &idSet{}
	if pages.count() <= fewPages {
		err := q.Catalog.VisitPages(ctx, pages.list(), false, func(p wiki.Page) {
			if slices.Contains(namespaces, p.Title.Namespace) {
				kept.add(p.ID)
			}
		})
		return kept, err
	}
	index := q.namespaces
	if err := index.lock.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer index.lock.Release(1)
	if !q.caughtUp || index.known == nil {
		if err := index.catchUp(ctx); err != nil {
			return nil, err
		}
		q.caughtUp = true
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
	err := x.catalog.VisitPages(ctx, pages.list(), false, func(p wiki.Page) {
		members := x.pages[p.Title.Namespace]
		if members == nil {
			members = &idSet{}
			x.pages[p.Title.Namespace] = members
		}
		members.add(p.ID)
		x.known.add(p.ID)
	})
	x.expires = x.expires.Add(indexThrift * time.Since(began))
	return err
}

// catchUp forgets the pages that may have changed their namespace, or all if it cannot tell which.
func (x *namespaceIndex) catchUp(ctx context.Context) error {
	if x.known == nil || time.Now().After(x.expires) {
		return x.restart(ctx)
	}
	for range maxReads {
		batch, err := x.catalog.Read(ctx, x.cursor, changesAtOnce)
		if err != nil {
			return err
		}
		if batch.Lost != "" {
			break
		}
		for _, change := range batch.Changes {
			if change.Kind == wiki.Rebind {
				x.forget(change.Page)
			}
		}
		x.cursor = batch.Next
		if !batch.More {
			return nil
		}
	}
	return x.restart(ctx)
}

func (x *namespaceIndex) forget(page uint32) {
	x.known.remove(page)
	for _, members := range x.pages {
		members.remove(page)
	}
}

// restart takes the cursor before any page is read, so that no move falls between the two.
func (x *namespaceIndex) restart(ctx context.Context) error {
	x.known = nil
	x.pages = map[int]*idSet{}
	cursor, err := x.catalog.Start(ctx, nil)
	if err != nil {
		return err
	}
	x.cursor = cursor
	x.known = &idSet{}
	x.expires = time.Now().Add(indexLifetime)
	return nil
}
