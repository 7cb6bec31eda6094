package dispatch

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// markCache reads the marks of all clients in one query, so that an idle client costs none of its own.
type markCache struct {
	repo      *repo.Repo
	clients   []*clientWiki
	freshness time.Duration

	// guard protects the rest. It is no mutex, so that a caller can stop waiting.
	guard   *semaphore.Weighted
	last    markSnapshot
	failure error
	readAt  time.Time
}

// markSnapshot has the marks of all clients, as they were at some time after began.
type markSnapshot struct {
	bySite map[string]repo.Mark
	began  time.Time
}

func newMarkCache(r *repo.Repo, clients []*clientWiki, freshness time.Duration) *markCache {
	return &markCache{repo: r, clients: clients, freshness: freshness, guard: semaphore.NewWeighted(1)}
}

func (m *markCache) latest(ctx context.Context) (markSnapshot, error) {
	if err := m.guard.Acquire(ctx, 1); err != nil {
		return markSnapshot{}, err
	}
	defer m.guard.Release(1)
	if time.Since(m.readAt) <= m.freshness {
		return m.last, m.failure
	}
	began := time.Now()
	bySite, err := m.read(ctx)
	if ctx.Err() != nil {
		// One caller's giving up is no failure to pass on to the others.
		return markSnapshot{}, ctx.Err()
	}
	m.last = markSnapshot{bySite: bySite, began: began}
	m.failure = err
	m.readAt = time.Now()
	return m.last, m.failure
}

// read first creates the tables and rows that are missing.
func (m *markCache) read(ctx context.Context) (map[string]repo.Mark, error) {
	if m.readAt.IsZero() || m.failure != nil {
		if err := m.repo.Setup(ctx); err != nil {
			return nil, err
		}
	}
	bySite, err := m.repo.Marks(ctx)
	if err != nil {
		return nil, err
	}
	missing := map[string]string{}
	for _, c := range m.clients {
		if _, registered := bySite[c.site]; !registered {
			missing[c.site] = c.databaseName()
		}
	}
	if len(missing) == 0 {
		return bySite, nil
	}
	if err := m.repo.Register(ctx, missing); err != nil {
		return nil, err
	}
	return m.repo.Marks(ctx)
}

// databaseName is the value for chd_db.
func (c *clientWiki) databaseName() string {
	if c.wiki == nil {
		return c.name
	}
	return c.wiki.DB.WikiID()
}
