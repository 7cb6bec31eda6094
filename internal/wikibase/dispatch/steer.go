package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// SetPaused pauses a client for all instances, or resumes it. When a pause returns, this
// instance's work on the client has ended; others finish the step that they are in.
func (d *Dispatcher) SetPaused(ctx context.Context, name string, paused bool) error {
	m := d.byName[name]
	if err := d.Prepare(ctx); err != nil {
		return err
	}
	var failure error
	set := func() { failure = d.repo.SetPaused(ctx, m.site, paused) }
	if supervisor := d.supervisor.Load(); supervisor == nil {
		set()
	} else if err := supervisor.Borrow(ctx, m.seat(), set); err != nil {
		return err
	}
	if failure != nil {
		return failure
	}
	record := m.record.Load()
	note := fsm.Note{At: time.Now().UTC(), From: record.State, To: record.State, Message: "resumed by an operator"}
	if paused {
		note.Message = "paused by an operator"
	}
	return d.repo.AddHistory(ctx, m.site, []fsm.Note{note})
}

// History returns a client's latest troubles and recoveries, in any instance, oldest first.
func (d *Dispatcher) History(ctx context.Context, name string) ([]fsm.Note, error) {
	return d.repo.History(ctx, d.byName[name].site)
}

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
	for some := range slices.Chunk(ids, 200) {
		changes, err := d.repo.ChangesByID(ctx, some)
		if err != nil {
			return retried, broken, err
		}
		var mended []uint64
		settled := slices.Clone(some)
		for _, c := range changes {
			if c.Entity != "" {
				mended = append(mended, c.ID)
			} else {
				broken, settled = broken+1, slices.DeleteFunc(settled, func(id uint64) bool { return id == c.ID })
			}
		}
		if err := d.reopen(ctx, mended); err != nil {
			return retried, broken, err
		}
		for _, id := range settled {
			if err := d.repo.TakeBack(ctx, id); err != nil {
				return retried, broken, err
			}
		}
		retried += len(mended)
	}
	return retried, broken, nil
}

// reopen also covers the clients of instances that are configured differently.
func (d *Dispatcher) reopen(ctx context.Context, ids []uint64) error {
	if len(ids) == 0 {
		return nil
	}
	marks, err := d.repo.Marks(ctx)
	if err != nil {
		return err
	}
	const patience = time.Minute
	for _, site := range slices.Sorted(maps.Keys(marks)) {
		err := d.reopenFor(ctx, site, ids)
		for began := time.Now(); isContention(err) && time.Since(began) < patience; {
			if err = parallel.Sleep(ctx, leastInterval); err == nil {
				err = d.reopenFor(ctx, site, ids)
			}
		}
		if err != nil {
			return fmt.Errorf("cannot retry for %s: %w; nothing is lost, so try again", site, cmp.Or(ctx.Err(), err))
		}
	}
	return nil
}

func isContention(err error) bool {
	return errors.Is(err, errLocked) || errors.Is(err, errLost) || errors.Is(err, repo.ErrMoved)
}

func (d *Dispatcher) reopenFor(ctx context.Context, site string, ids []uint64) error {
	held, cursor, err := d.ledger.take(ctx, site)
	if err != nil {
		return err
	}
	defer held.release()
	now := time.Now().UTC()
	for _, id := range ids {
		if cursor.Position = cursor.Position.Reopen(id, now); cursor.Pending != nil {
			cursor.Pending.Next = cursor.Pending.Next.Reopen(id, now)
		}
	}
	_, err = held.save(cursor)
	return err
}
