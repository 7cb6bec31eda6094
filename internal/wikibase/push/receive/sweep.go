package receive

import (
	"context"
	"crypto/rand"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// sweep is how far the fetching of everything has got.
type sweep struct {
	// ID tells a new request from one that has only just begun.
	ID    string `json:"id"`
	After string `json:"after"`
	// Since is when changes began to be missed. What another receiver has put into a shared table
	// since then looks current, though this one's pages have not been invalidated.
	Since time.Time `json:"since"`
}

// requestSweep starts the sweep anew.
func (r *Receiver) requestSweep(ctx context.Context, since time.Time) error {
	if since.IsZero() {
		since = time.Unix(0, 0).UTC()
	}
	s := sweep{Since: since}
	if _, err := r.readNote(ctx, sweepNote, &s); err != nil {
		return err
	}
	return r.notes.SetNote(ctx, sweepNote+r.name, string(wire.Marshal(sweep{ID: rand.Text(), Since: s.Since})))
}

// sweep finishes the sweep that was requested, if any.
func (r *Receiver) sweep(ctx context.Context) error {
	for {
		var s sweep
		text, err := r.readNote(ctx, sweepNote, &s)
		if err != nil || text == "" {
			return err
		}
		var counts cache.Counts
		if counts, s.After, err = r.refetchAfter(ctx, s.After, s.Since); err != nil {
			return err
		} else if counts.Unreadable != nil {
			r.log.Warn("the repo does not give these entities; set entity_data_url in the sender's [push]", "entities", counts.Unreadable)
		}
		progress := string(wire.Marshal(s))
		if s.After == "" {
			progress = ""
			r.log.Info("has fetched everything anew")
		}
		if err := r.notes.SwapNote(ctx, sweepNote+r.name, text, progress); err != nil {
			return err
		}
	}
}

func (r *Receiver) refetchAfter(ctx context.Context, after string, since time.Time) (counts cache.Counts, next string, _ error) {
	ids, next, err := cache.KnownAfter(ctx, r.caches.Updaters, after)
	if err == nil {
		counts, err = r.refetch(ctx, ids, since)
	}
	return counts, next, err
}

func (r *Receiver) refetch(ctx context.Context, ids []string, since time.Time) (counts cache.Counts, _ error) {
	for _, k := range r.caches.Updaters {
		more, err := k.Refetch(ctx, ids, since)
		if counts.Add(more); err != nil {
			return counts, err
		}
	}
	return counts, nil
}

// Refetch fetches entities, and invalidates their pages whether they have changed or not.
func (r *Receiver) Refetch(ctx context.Context, ids []string) (cache.Counts, error) {
	return r.refetch(ctx, ids, time.Unix(0, 0))
}

// RefetchAll fetches every entity that is cached or used, and invalidates the pages of those that have changed.
func (r *Receiver) RefetchAll(ctx context.Context) (counts cache.Counts, _ error) {
	for after := ""; ; {
		more, next, err := r.refetchAfter(ctx, after, time.Time{})
		counts.Add(more)
		if after = next; err != nil || after == "" {
			return counts, err
		}
	}
}
