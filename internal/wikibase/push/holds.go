package push

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// idleCheck is how often a subscriber that finds nothing amiss asks whether changes were pruned.
	idleCheck = 3 * time.Second
	// holdInterval is how often the holds are renewed, unless they are shorter than a few of these.
	holdInterval = 10 * time.Second
)

// bounds are the ids that the feed no longer has, and the highest that it has ever had.
type bounds struct{ pruned, issued, head uint64 }

// boundsCache asks the repo once for all who ask at about the same time.
type boundsCache struct {
	repo *repo.Repo
	// busy guards the rest. It is a channel so that a caller can stop waiting.
	busy  chan struct{}
	last  bounds
	asked time.Time
}

// since returns the bounds as they were at some time after asOf.
func (c *boundsCache) since(ctx context.Context, asOf time.Time) (bounds, error) {
	select {
	case c.busy <- struct{}{}:
		defer func() { <-c.busy }()
	case <-ctx.Done():
		return bounds{}, ctx.Err()
	}
	if c.asked.After(asOf) {
		return c.last, nil
	}
	asked := time.Now()
	pruned, err := c.repo.PrunedUpTo(ctx)
	if err != nil && !sqlwiki.IsDenied(err) {
		return bounds{}, err
	}
	extent, err := c.repo.Extent(ctx)
	if err != nil {
		return bounds{}, err
	}
	if pruned > extent.Issued { // it is about the ids before they started over
		_ = c.repo.ForgetPruned(ctx) // at worst, subscribers are told of a loss once too often
		pruned = 0
	}
	c.last, c.asked = bounds{pruned, extent.Issued, extent.Head}, asked
	return c.last, nil
}

// hold keeps from pruning what the configured subscribers have yet to get, for a time counted
// from when one was paused or began to fail. The hub's subscribers hold nothing back.
func (s *Sender) hold(ctx context.Context) error {
	if len(s.Settings.Subscribers) == 0 {
		return nil
	}
	if !s.repoReady.Load() {
		if err := s.repo.Setup(ctx); err != nil {
			return err
		}
		s.repoReady.Store(true)
	}
	for _, sub := range s.list() {
		if sub.ofHub() {
			continue
		}
		r, alive := sub.record(), time.Now()
		if r.Paused() {
			alive = r.PausedAt
		} else if r.Condition != nil && !r.Progress.Waiting.IsZero() {
			alive = r.Progress.Waiting
		}
		if err := s.repo.Hold(ctx, seatOf(sub.Name), repo.Hold{Position: r.Progress.Position, Until: alive.Add(s.Settings.Hold).UTC()}); err != nil {
			s.repoReady.Store(false)
			return err
		}
	}
	return nil
}
