package receive

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// sweepProgress is how far a sweep has got. A sweep fetches every entity anew, after changes were missed.
type sweepProgress struct {
	// ID tells a new request from one that has only just begun.
	ID string `json:"id"`
	// After is the last entity that is done.
	After string `json:"after"`
	// Since is when changes began to be missed. What another receiver has put into a shared table
	// since then looks current, though this one's pages have not been invalidated.
	Since time.Time `json:"since"`
}

// requestSweep starts the sweep anew. If one is under way, its Since is kept.
func (r *Receiver) requestSweep(ctx context.Context, since time.Time) error {
	if since.IsZero() {
		since = time.Unix(0, 0).UTC()
	}
	current := sweepProgress{Since: since}
	if _, err := r.readNote(ctx, sweepNote, &current); err != nil {
		return err
	}
	return r.writeNote(ctx, sweepNote, sweepProgress{ID: rand.Text(), Since: current.Since})
}

// sweep finishes the sweep that was requested, if any.
func (r *Receiver) sweep(ctx context.Context) error {
	for {
		var progress sweepProgress
		oldNote, err := r.readNote(ctx, sweepNote, &progress)
		if err != nil {
			return err
		}
		if oldNote == "" {
			return nil
		}
		counts, next, err := r.refetchAfter(ctx, progress.After, progress.Since)
		if err != nil {
			return err
		}
		if len(counts.Unreadable) > 0 {
			r.log.Warn("the repo does not give these entities; set entity_data_url in the sender's [push]",
				"entities", counts.Unreadable)
		}
		var newNote string
		if next == "" {
			r.log.Info("has fetched everything anew")
		} else {
			progress.After = next
			newNote = string(wire.Marshal(progress))
		}
		// If a push has asked for a new sweep meanwhile, its note stays.
		if err := r.notes.SwapNote(ctx, sweepNote+r.name, oldNote, newNote); err != nil {
			return err
		}
	}
}

// refetchAfter refetches the next batch of entities, and says where to go on from. That is "" at the end.
func (r *Receiver) refetchAfter(
	ctx context.Context, after string, since time.Time,
) (counts cache.Counts, next string, _ error) {
	ids, next, err := r.caches.KnownAfter(ctx, after)
	if err != nil {
		return cache.Counts{}, "", err
	}
	counts, err = r.caches.Refetch(ctx, ids, since)
	return counts, next, err
}

// Refetch fetches entities, and invalidates their pages whether they have changed or not.
func (r *Receiver) Refetch(ctx context.Context, ids []string) (cache.Counts, error) {
	return r.caches.Refetch(ctx, ids, time.Unix(0, 0))
}

// RefetchAll fetches every entity that is cached or used, and invalidates the pages of those that have changed.
func (r *Receiver) RefetchAll(ctx context.Context) (cache.Counts, error) {
	var total cache.Counts
	after := ""
	for {
		counts, next, err := r.refetchAfter(ctx, after, time.Time{})
		total.Add(counts)
		if err != nil {
			return total, err
		}
		if next == "" {
			return total, nil
		}
		after = next
	}
}
