package dispatch

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// scanFactor is how many changes a pass looks at for each that it may deliver, and leastScan the floor.
	scanFactor = 10
	leastScan  = 1000
	// turnsPerConnection lets some clients lock and save while others use the connections.
	turnsPerConnection = 8
)

// errNoTurn means that there is something to deliver after all, for which the client must queue.
var errNoTurn = errors.New("it is not the client's turn")

// selection is a client's share of a stretch of the feed.
type selection struct {
	// changes concern the client, or name no entity.
	changes []*change.Change
	next    feed.Position
	more    bool
}

// pass does a bounded piece of the client's work. A client with nothing new costs no statement,
// and one with nothing for it no turn and no connection to its database.
func (w *worker) pass(ctx context.Context) (more bool, _ error) {
	if w.broken != nil {
		return false, w.broken
	}
	marks, err := w.roster.latest(ctx)
	if err != nil {
		return false, err
	}
	mark := marks.bySite[w.site]
	if marks.began.Before(w.known) {
		mark = w.cursor.Mark
	}
	if mark.Disabled || mark.Paused {
		return false, errResting
	}
	if w.known.IsZero() || mark != w.cursor.Mark {
		return w.serveOrQueue(ctx)
	}
	if w.cursor.Pending != nil {
		return w.queueAndServe(ctx)
	}
	switch s, err := w.selectChanges(ctx); {
	case err != nil:
		return false, err
	case len(s.changes) > 0:
		return w.queueAndServe(ctx)
	case !s.next.Equal(w.cursor.Position):
		return w.serveOrQueue(ctx)
	default:
		return s.more, nil
	}
}

func (w *worker) serveOrQueue(ctx context.Context) (more bool, err error) {
	if more, err = w.serve(ctx, false); errors.Is(err, errNoTurn) {
		return w.queueAndServe(ctx)
	}
	return more, err
}

func (w *worker) queueAndServe(ctx context.Context) (more bool, _ error) {
	settings := w.wiki.Settings.Wiki
	in, width := lane{server: sqlwiki.Address(settings)}, turnsPerConnection*max(settings.MySQL.MaxConnections, 1)
	if w.record.Load().Condition != nil {
		// However many clients of a server hang, they then take up one of its connections.
		in.troubled, width = true, 1
	}
	done, err := w.turns.await(ctx, in, width, w.site, w.cursor.Seen)
	if err != nil {
		return false, err
	}
	defer done()
	return w.serve(ctx, true)
}

// serve is the part of a pass that needs the lock.
func (w *worker) serve(ctx context.Context, hasTurn bool) (more bool, err error) {
	held, cursor, err := w.ledger.take(ctx, w.site)
	if err != nil {
		return false, err
	}
	defer held.release()
	if cursor.Mark != w.cursor.Mark {
		w.left = nil
	}
	w.cursor, w.known = cursor, time.Now()
	if more, err = w.advance(held, hasTurn); errors.Is(err, context.Canceled) {
		err = context.Cause(held.ctx)
	}
	return more, err
}

func (w *worker) advance(held *lease, hasTurn bool) (more bool, _ error) {
	ctx := held.ctx
	switch {
	case w.cursor.Disabled || w.cursor.Paused:
		return false, errResting
	case w.cursor.Pending != nil && !hasTurn:
		return false, errNoTurn
	case w.cursor.Pending != nil:
		if err := w.recall(ctx); err != nil {
			return false, err
		}
		return true, w.deliver(held, true)
	}
	s, err := w.selectChanges(ctx)
	if err != nil {
		return false, err
	} else if len(s.changes) > 0 && !hasTurn {
		return false, errNoTurn
	}
	changes, err := w.sortOut(ctx, s.changes)
	if err == nil && w.applies() {
		changes, err = change.Coalesce(ctx, changes, w.site, w.repo.Revisions)
	}
	if err != nil || len(changes) == 0 && s.next.Equal(w.cursor.Position) {
		return s.more, err
	}
	if err := w.save(held, changes, 0, s.next); err != nil || len(changes) == 0 {
		return s.more, err
	}
	err = w.deliver(held, false)
	return s.more || w.cursor.Pending != nil, err
}

func (w *worker) applies() bool { return w.wiki.Settings.Mode == options.ModeApply }

func (w *worker) selectChanges(ctx context.Context) (s selection, _ error) {
	size := w.settings.BatchSize
	batch, err := w.feed.Read(ctx, w.cursor.Position, max(scanFactor*size, leastScan))
	if err != nil {
		return s, err
	}
	for i, c := range batch.Changes {
		if c.Entity != "" && !c.Concerns(w.site) {
			continue
		} else if len(s.changes) == size {
			return selection{s.changes, batch.After(i), true}, nil
		}
		s.changes = append(s.changes, c)
	}
	return selection{s.changes, batch.Next(), batch.More}, nil
}

// sortOut sets aside the changes that name no entity, and returns the others. It reads the
// former anew, since the feed may remember one that has been mended and retried by now.
func (w *worker) sortOut(ctx context.Context, changes []*change.Change) (usable []*change.Change, _ error) {
	var ids []uint64
	for _, c := range changes {
		if c.Entity == "" {
			ids = append(ids, c.ID)
		}
	}
	if ids == nil {
		return changes, nil
	}
	present, err := routed{w.repo}.byID(ctx, ids)
	if err != nil {
		return nil, err
	}
	var broken []*change.Change
	for _, c := range changes {
		if c.Entity == "" {
			c = present[c.ID]
		}
		if c != nil && c.Entity == "" {
			broken = append(broken, c)
		} else if c != nil && c.Concerns(w.site) {
			usable = append(usable, c)
		}
	}
	return usable, w.repo.SetAside(ctx, broken)
}

// recall rebuilds what is left of a batch that another worker has begun.
func (w *worker) recall(ctx context.Context) error {
	if w.left != nil {
		return nil
	}
	pending := *w.cursor.Pending
	present, err := routed{w.repo}.byID(ctx, slices.Concat(pending.Runs...))
	if err != nil {
		return err
	}
	var left []*change.Change
	for _, ids := range pending.Runs {
		var run []*change.Change
		for _, id := range ids {
			if c := present[id]; c != nil && c.Entity != "" {
				run = append(run, c)
			}
		}
		if len(run) > 1 && w.applies() {
			merged, err := change.Merge(ctx, run, w.repo.Revisions)
			if err != nil {
				return err
			}
			run = []*change.Change{merged}
		}
		left = append(left, run...)
	}
	if len(left) > 0 && !slices.Equal(left[0].IDs(), pending.Runs[0]) {
		pending.AfterPage = 0 // it counted the pages of another change
	}
	w.left, w.cursor.Pending = left, &pending
	return nil
}

// deliver does one step of the pending batch. Repeated says that it may have been done before.
func (w *worker) deliver(held *lease, repeated bool) (err error) {
	ctx, pending := held.ctx, w.cursor.Pending
	var progress client.Progress
	switch {
	case len(w.left) == 0:
	case !w.applies():
		progress, err = w.wiki.Notify(ctx, w.left, pending.AfterPage, repeated)
	case w.opts.BeforeApply != nil && pending.AfterPage == 0:
		if err = w.opts.BeforeApply(ctx, w.wiki, w.left); err != nil {
			break
		}
		fallthrough
	default:
		progress, err = w.wiki.Apply(ctx, w.left, pending.AfterPage)
	}
	if err != nil {
		w.left = nil
		return err
	}
	count := 0
	for _, c := range w.left[:progress.Done] {
		count += max(len(c.Members), 1)
	}
	w.delivered.Add(int64(count))
	w.opts.Log.Debug("delivered", "wiki", w.seat(), "changes", count)
	return w.save(held, w.left[progress.Done:], progress.AfterPage, pending.Next)
}

// save notes what is left of a batch or, if nothing is, moves the position to next.
func (w *worker) save(held *lease, left []*change.Change, afterPage uint32, next feed.Position) (err error) {
	cursor := w.cursor
	if len(left) == 0 {
		cursor.Position, cursor.Pending, left = next, nil, nil
	} else {
		cursor.Pending = &repo.Pending{AfterPage: afterPage, Next: next}
		for _, c := range left {
			cursor.Pending.Runs = append(cursor.Pending.Runs, c.IDs())
		}
	}
	if cursor, err = held.save(cursor); err != nil {
		w.known, w.left = time.Time{}, nil
		return err
	}
	w.cursor, w.known, w.left = cursor, time.Now(), left
	return nil
}
