package dispatch

import (
	"context"
	"fmt"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// hideRetryInterval is how long a client rests from hiding after it lacked the right to.
const hideRetryInterval = 30 * time.Second

// hidingCache reads the repo's log once for all the clients that are at the same position in it.
type hidingCache struct {
	repo      *repo.Repo
	freshness time.Duration

	// guard protects the rest. It is no mutex, so that a caller can stop waiting.
	guard   *semaphore.Weighted
	batches map[string]repo.HidingBatch
	readAt  time.Time
}

func newHidingCache(r *repo.Repo, freshness time.Duration) *hidingCache {
	return &hidingCache{repo: r, freshness: freshness, guard: semaphore.NewWeighted(1)}
}

func (h *hidingCache) after(ctx context.Context, position repo.LogPosition) (repo.HidingBatch, error) {
	if err := h.guard.Acquire(ctx, 1); err != nil {
		return repo.HidingBatch{}, err
	}
	defer h.guard.Release(1)
	if time.Since(h.readAt) > h.freshness {
		h.batches = map[string]repo.HidingBatch{}
		h.readAt = time.Now()
	}
	key := fmt.Sprint(position)
	if batch, known := h.batches[key]; known {
		return batch, nil
	}
	batch, err := h.repo.Hidings(ctx, position)
	if err == nil {
		h.batches[key] = batch
	}
	return batch, err
}

// hide carries over one batch of what the repo has hidden. In notify mode, Wikibase's own jobs do that.
func (w *worker) hide(ctx context.Context) (more bool, _ error) {
	if !w.inApplyMode() || time.Since(w.hideRefusedAt) < hideRetryInterval {
		return false, nil
	}
	if w.logPosition == nil {
		position, err := w.repo.LogPosition(ctx, w.site)
		if err != nil {
			return false, err
		}
		w.logPosition = &position
	}
	batch, err := w.hidings.after(ctx, *w.logPosition)
	if err != nil || batch.Next.Equal(*w.logPosition) {
		return false, err
	}
	err = w.hideLocked(ctx, batch)
	if sqlwiki.IsDenied(err) {
		// An account may lack this right alone, which is no reason to withhold the changes.
		w.hideRefusedAt = time.Now()
		w.opts.Log.Warn("cannot hide what the repo hides", "wiki", w.actorName(), "error", err)
		return false, w.repo.SetHideRefusal(ctx, w.site, err.Error())
	}
	if err != nil {
		return false, err
	}
	if err := w.repo.SetHideRefusal(ctx, w.site, ""); err != nil {
		return false, err
	}
	if err := w.repo.SaveLogPosition(ctx, w.site, batch.Next); err != nil {
		return false, err
	}
	w.logPosition = &batch.Next
	return batch.More, nil
}

// hideLocked takes the client's lock, so that no other instance is about to write what it read before the hiding.
func (w *worker) hideLocked(ctx context.Context, batch repo.HidingBatch) error {
	if len(batch.Hidings) == 0 {
		return nil
	}
	held, _, err := w.locks.acquire(ctx, w.site)
	if err != nil {
		return err
	}
	defer held.release()
	return w.wiki.Hide(held.ctx, batch.Hidings)
}
