package dispatch

import (
	"context"
	"slices"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// scanFactor is how many changes a pass looks at for each that it may deliver, and minScan the floor.
	scanFactor = 10
	minScan    = 1000
)

// routedLog is the repo's log, with whom each change concerns.
type routedLog struct {
	*repo.Repo
	// notified are the sites in notify mode. Their changes come without what is hidden, looked up once for them all.
	// Apply mode looks that up just before it writes.
	notified []string
}

func (r routedLog) Changes(ctx context.Context, spans []feed.Span, limit int) ([]*change.Change, error) {
	changes, err := r.Repo.Changes(ctx, spans, limit)
	if err != nil {
		return nil, err
	}
	if err := r.Route(ctx, changes); err != nil {
		return nil, err
	}
	var places []int
	var concerning []*change.Change
	for i, c := range changes {
		if slices.ContainsFunc(r.notified, c.Concerns) {
			places = append(places, i)
			concerning = append(concerning, c)
		}
	}
	public, err := r.WithoutHidden(ctx, concerning)
	for i, c := range public {
		changes[places[i]] = c
	}
	return changes, err
}

func (r routedLog) byID(ctx context.Context, ids []uint64) (map[uint64]*change.Change, error) {
	changes, err := r.ChangesByID(ctx, ids)
	if err != nil {
		return nil, err
	}
	changes, err = r.WithoutHidden(ctx, changes)
	if err != nil {
		return nil, err
	}
	found := map[uint64]*change.Change{}
	for _, c := range changes {
		found[c.ID] = c
	}
	return found, r.Route(ctx, changes)
}

// selection is a client's share of a stretch of the feed.
type selection struct {
	// changes concern the client, or name no entity.
	changes []*change.Change
	next    feed.Position
	more    bool
}

func (w *worker) selectChanges(ctx context.Context) (selection, error) {
	size := w.settings.BatchSize
	batch, err := w.feed.Read(ctx, w.cursor.Position, max(scanFactor*size, minScan))
	if err != nil {
		return selection{}, err
	}
	var changes []*change.Change
	for i, c := range batch.Changes {
		if c.Entity != "" && !c.Concerns(w.site) {
			continue
		}
		if len(changes) == size {
			return selection{changes: changes, next: batch.After(i), more: true}, nil
		}
		changes = append(changes, c)
	}
	return selection{changes: changes, next: batch.Next(), more: batch.More}, nil
}

// prepareBatch turns selected changes into those that the client is to get.
func (w *worker) prepareBatch(ctx context.Context, selected []*change.Change) ([]*change.Change, error) {
	changes, err := w.setAsideBroken(ctx, selected)
	if err != nil {
		return nil, err
	}
	if !w.inApplyMode() {
		return changes, nil
	}
	return change.Coalesce(ctx, changes, w.site, w.repo.Revisions)
}

// setAsideBroken sets aside the changes that name no entity, and returns the others. It reads the
// former anew, since the feed may remember one that has been mended and retried by now.
func (w *worker) setAsideBroken(ctx context.Context, changes []*change.Change) ([]*change.Change, error) {
	var ids []uint64
	for _, c := range changes {
		if c.Entity == "" {
			ids = append(ids, c.ID)
		}
	}
	if ids == nil {
		return changes, nil
	}
	current, err := routedLog{Repo: w.repo}.byID(ctx, ids)
	if err != nil {
		return nil, err
	}
	var usable, broken []*change.Change
	for _, c := range changes {
		if c.Entity == "" {
			c = current[c.ID]
		}
		switch {
		case c == nil: // Its row has been deleted.
		case c.Entity == "":
			broken = append(broken, c)
		case c.Concerns(w.site):
			usable = append(usable, c)
		}
	}
	return usable, w.repo.SetAside(ctx, broken)
}

// loadPending rebuilds what remains of a batch that another worker has begun.
func (w *worker) loadPending(ctx context.Context) error {
	pending := *w.cursor.Pending
	current, err := routedLog{Repo: w.repo}.byID(ctx, slices.Concat(pending.Runs...))
	if err != nil {
		return err
	}
	var remaining []*change.Change
	for _, ids := range pending.Runs {
		var run []*change.Change
		for _, id := range ids {
			if c := current[id]; c != nil && c.Entity != "" {
				run = append(run, c)
			}
		}
		if len(run) > 1 && w.inApplyMode() {
			merged, err := change.Merge(ctx, run, w.repo.Revisions)
			if err != nil {
				return err
			}
			run = []*change.Change{merged}
		}
		remaining = append(remaining, run...)
	}
	if len(remaining) > 0 && !slices.Equal(remaining[0].IDs(), pending.Runs[0]) {
		pending.AfterPage = 0 // It counted the pages of another change.
	}
	w.remaining = remaining
	w.cursor.Pending = &pending
	return nil
}
