package dispatch

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// roster reads the marks of all clients in one query, so that an idle client costs none of its own.
type roster struct {
	repo      *repo.Repo
	members   []*member
	freshness time.Duration

	// busy guards the rest. It is a channel so that a caller can stop waiting.
	busy    chan struct{}
	last    marks
	failure error
	ended   time.Time
}

// marks has all members, by site id, as they were at some time after began.
type marks struct {
	bySite map[string]repo.Mark
	began  time.Time
}

func (r *roster) latest(ctx context.Context) (marks, error) {
	select {
	case r.busy <- struct{}{}:
		defer func() { <-r.busy }()
	case <-ctx.Done():
		return marks{}, ctx.Err()
	}
	if time.Since(r.ended) > r.freshness {
		began := time.Now()
		bySite, err := r.read(ctx)
		if ctx.Err() != nil {
			return marks{}, ctx.Err()
		}
		r.last, r.failure, r.ended = marks{bySite, began}, err, time.Now()
	}
	return r.last, r.failure
}

// read first creates the tables and rows that are missing.
func (r *roster) read(ctx context.Context) (map[string]repo.Mark, error) {
	if r.ended.IsZero() || r.failure != nil {
		if err := r.repo.Setup(ctx); err != nil {
			return nil, err
		}
	}
	bySite, err := r.repo.Marks(ctx)
	missing := map[string]string{}
	for _, m := range r.members {
		if _, registered := bySite[m.site]; registered {
			continue
		} else if missing[m.site] = m.name; m.wiki != nil {
			missing[m.site] = m.wiki.DB.WikiID()
		}
	}
	if err != nil || len(missing) == 0 {
		return bySite, err
	}
	if err := r.repo.Register(ctx, missing); err != nil {
		return nil, err
	}
	return r.repo.Marks(ctx)
}
