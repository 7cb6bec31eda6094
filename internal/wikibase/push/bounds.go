package push

import (
	"context"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// bounds say which ids the feed has.
type bounds struct {
	// pruned is the highest id that has been pruned.
	pruned uint64
	// issued is the highest id that has ever been given to a change.
	issued uint64
	// head is the highest id that is there now.
	head uint64
}

// boundsCache asks the repo once for all who ask at about the same time.
type boundsCache struct {
	repo *repo.Repo
	// lock guards the rest. Unlike a mutex, it lets a caller stop waiting.
	lock   *semaphore.Weighted
	last   bounds
	readAt time.Time
}

func newBoundsCache(r *repo.Repo) *boundsCache {
	return &boundsCache{repo: r, lock: semaphore.NewWeighted(1)}
}

// since returns the bounds as they were at some time after asOf.
func (c *boundsCache) since(ctx context.Context, asOf time.Time) (bounds, error) {
	if err := c.lock.Acquire(ctx, 1); err != nil {
		return bounds{}, err
	}
	defer c.lock.Release(1)
	if c.readAt.After(asOf) {
		return c.last, nil
	}
	readAt := time.Now()
	fresh, err := c.read(ctx)
	if err != nil {
		return bounds{}, err
	}
	c.last = fresh
	c.readAt = readAt
	return fresh, nil
}

// prunedUpTo returns the highest id that has been pruned by now.
func (c *boundsCache) prunedUpTo(ctx context.Context) (uint64, error) {
	ids, err := c.since(ctx, time.Now())
	return ids.pruned, err
}

func (c *boundsCache) read(ctx context.Context) (bounds, error) {
	pruned, err := c.repo.PrunedUpTo(ctx)
	if err != nil && !sqlwiki.IsDenied(err) {
		return bounds{}, err
	}
	extent, err := c.repo.Extent(ctx)
	if err != nil {
		return bounds{}, err
	}
	if pruned > extent.Issued {
		// That mark is from before the ids started over. If it cannot be removed, subscribers are
		// at worst told of a loss once too often.
		_ = c.repo.ForgetPruned(ctx)
		pruned = 0
	}
	return bounds{pruned: pruned, issued: extent.Issued, head: extent.Head}, nil
}
