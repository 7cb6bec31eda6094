package dispatch

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/retry"
)

const (
	// retryBatch is how many set-aside changes are looked at together.
	retryBatch = 200
	// reopenTimeout is how long a retry waits for a client's lock.
	reopenTimeout = time.Minute
)

// Retry makes every client want again the changes that were set aside and have been mended since.
// It forgets those whose rows are gone, and returns how many are retried and how many are still broken.
func (d *Dispatcher) Retry(ctx context.Context) (retried, broken int, _ error) {
	if err := d.Prepare(ctx); err != nil {
		return 0, 0, err
	}
	ids, err := d.repo.SetAsideIDs(ctx)
	if err != nil {
		return 0, 0, err
	}
	for batch := range slices.Chunk(ids, retryBatch) {
		batchRetried, batchBroken, err := d.retryChanges(ctx, batch)
		if err != nil {
			return retried, broken, err
		}
		retried += batchRetried
		broken += batchBroken
	}
	return retried, broken, nil
}

func (d *Dispatcher) retryChanges(ctx context.Context, ids []uint64) (retried, broken int, _ error) {
	changes, err := d.repo.ChangesByID(ctx, ids)
	if err != nil {
		return 0, 0, err
	}
	var mended []uint64
	stillBroken := map[uint64]bool{}
	for _, c := range changes {
		if c.Entity == "" {
			stillBroken[c.ID] = true
		} else {
			mended = append(mended, c.ID)
		}
	}
	if err := d.reopen(ctx, mended); err != nil {
		return 0, 0, err
	}
	for _, id := range ids {
		if stillBroken[id] {
			continue
		}
		if err := d.repo.ForgetSetAside(ctx, id); err != nil {
			return 0, 0, err
		}
	}
	return len(mended), len(stillBroken), nil
}

// reopen makes all registered clients want the changes again, also those of instances that are
// configured differently.
func (d *Dispatcher) reopen(ctx context.Context, ids []uint64) error {
	if len(ids) == 0 {
		return nil
	}
	marks, err := d.repo.Marks(ctx)
	if err != nil {
		return err
	}
	for _, site := range slices.Sorted(maps.Keys(marks)) {
		began := time.Now()
		whileLocked := retry.Policy{
			Backoff: fsm.Backoff{Base: minInterval, Cap: minInterval},
			Again:   func(err error, _ int) bool { return isContention(err) && time.Since(began) < reopenTimeout },
		}
		if err := whileLocked.Do(ctx, func() error { return d.reopenFor(ctx, site, ids) }); err != nil {
			return fmt.Errorf("cannot retry for %s: %w; nothing is lost, so try again", site, cmp.Or(ctx.Err(), err))
		}
	}
	return nil
}

func (d *Dispatcher) reopenFor(ctx context.Context, site string, ids []uint64) error {
	held, cursor, err := d.locks.acquire(ctx, site)
	if err != nil {
		return err
	}
	defer held.release()
	now := time.Now().UTC()
	for _, id := range ids {
		cursor.Position = cursor.Position.Reopen(id, now)
		if cursor.Pending != nil {
			cursor.Pending.Next = cursor.Pending.Next.Reopen(id, now)
		}
	}
	_, err = held.save(cursor)
	return err
}
