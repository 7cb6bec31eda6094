package dispatch

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// slotsPerConnection lets some clients lock and save while others use the connections.
const slotsPerConnection = 8

// errNoSlot means that there is something to deliver after all, for which the client must queue.
var errNoSlot = errors.New("the client has no slot")

// pass does a bounded piece of the client's work. A client with nothing new costs no statement,
// and one with nothing for it no slot and no connection to its database.
func (w *worker) pass(ctx context.Context) (more bool, _ error) {
	if w.broken != nil {
		return false, w.broken
	}
	mark, err := w.latestMark(ctx)
	switch {
	case err != nil:
		return false, err
	case mark.Disabled || mark.Paused:
		return false, errInactive
	}
	moreToHide, err := w.hide(ctx)
	if err != nil {
		return false, err
	}
	more, err = w.advance(ctx, mark)
	return more || moreToHide, err
}

// advance delivers the next changes, if there are any.
func (w *worker) advance(ctx context.Context, mark repo.Mark) (more bool, _ error) {
	switch {
	case w.cursorAt.IsZero() || mark != w.cursor.Mark:
		return w.serveOrQueue(ctx)
	case w.cursor.Pending != nil:
		return w.queueAndServe(ctx)
	}
	selected, err := w.selectChanges(ctx)
	switch {
	case err != nil:
		return false, err
	case len(selected.changes) > 0:
		return w.queueAndServe(ctx)
	case !selected.next.Equal(w.cursor.Position):
		return w.serveOrQueue(ctx)
	default:
		return selected.more, nil
	}
}

// latestMark returns the cached mark, unless the worker's own is newer.
func (w *worker) latestMark(ctx context.Context) (repo.Mark, error) {
	cached, err := w.marks.latest(ctx)
	if err != nil {
		return repo.Mark{}, err
	}
	if cached.began.Before(w.cursorAt) {
		return w.cursor.Mark, nil
	}
	return cached.bySite[w.site], nil
}

// serveOrQueue takes a slot only if there turns out to be something to deliver.
func (w *worker) serveOrQueue(ctx context.Context) (more bool, _ error) {
	more, err := w.serve(ctx, false)
	if errors.Is(err, errNoSlot) {
		return w.queueAndServe(ctx)
	}
	return more, err
}

func (w *worker) queueAndServe(ctx context.Context) (more bool, _ error) {
	settings := w.wiki.Settings.Wiki
	key := queueKey{server: sqlwiki.Address(settings), troubled: w.record.Load().Condition != nil}
	slots := slotsPerConnection * max(settings.MySQL.MaxConnections, 1)
	if key.troubled {
		// However many clients of a server hang, they then take up one of its connections.
		slots = 1
	}
	release, err := w.scheduler.acquire(ctx, key, slots, w.site, w.cursor.Seen)
	if err != nil {
		return false, err
	}
	defer release()
	return w.serve(ctx, true)
}

// serve is the part of a pass that needs the lock.
func (w *worker) serve(ctx context.Context, hasSlot bool) (more bool, _ error) {
	held, cursor, err := w.locks.acquire(ctx, w.site)
	if err != nil {
		return false, err
	}
	defer held.release()
	if cursor.Mark != w.cursor.Mark {
		w.remaining = nil
	}
	w.cursor = cursor
	w.cursorAt = time.Now()
	switch {
	case cursor.Disabled || cursor.Paused:
		return false, errInactive
	case cursor.Pending != nil:
		more, err = w.resumeBatch(held, hasSlot)
	default:
		more, err = w.beginBatch(held, hasSlot)
	}
	if errors.Is(err, context.Canceled) {
		err = context.Cause(held.ctx)
	}
	return more, err
}

func (w *worker) resumeBatch(held *lease, hasSlot bool) (more bool, _ error) {
	if !hasSlot {
		return false, errNoSlot
	}
	if w.remaining == nil {
		if err := w.loadPending(held.ctx); err != nil {
			return false, err
		}
	}
	return true, w.deliver(held, true)
}

func (w *worker) beginBatch(held *lease, hasSlot bool) (more bool, _ error) {
	selected, err := w.selectChanges(held.ctx)
	if err != nil {
		return false, err
	}
	if len(selected.changes) > 0 && !hasSlot {
		return false, errNoSlot
	}
	changes, err := w.prepareBatch(held.ctx, selected.changes)
	if err != nil {
		return false, err
	}
	if len(changes) == 0 && selected.next.Equal(w.cursor.Position) {
		return selected.more, nil
	}
	if err := w.saveCursor(held, changes, 0, selected.next); err != nil {
		return false, err
	}
	if len(changes) == 0 {
		return selected.more, nil
	}
	if err := w.deliver(held, false); err != nil {
		return false, err
	}
	return selected.more || w.cursor.Pending != nil, nil
}

func (w *worker) inApplyMode() bool { return w.wiki.Settings.Mode == options.ModeApply }

// deliver does one step of the pending batch, and saves how far it got. Repeated says that the
// step may have been done before.
func (w *worker) deliver(held *lease, repeated bool) error {
	pending := w.cursor.Pending
	progress, err := w.writeToClient(held.ctx, pending.AfterPage, repeated)
	if err == nil {
		err = w.saveUnknownNamespaces(held.ctx)
	}
	if err != nil {
		w.remaining = nil
		return err
	}
	count := 0
	for _, c := range w.remaining[:progress.Done] {
		count += max(len(c.Members), 1)
	}
	w.delivered.Add(int64(count))
	w.opts.Log.Debug("delivered", "wiki", w.actorName(), "changes", count)
	return w.saveCursor(held, w.remaining[progress.Done:], progress.AfterPage, pending.Next)
}

func (w *worker) writeToClient(ctx context.Context, afterPage uint32, repeated bool) (client.Progress, error) {
	if len(w.remaining) == 0 {
		return client.Progress{}, nil
	}
	if !w.inApplyMode() {
		return w.wiki.Notify(ctx, w.remaining, afterPage, repeated)
	}
	if w.opts.BeforeApply != nil && afterPage == 0 {
		if err := w.opts.BeforeApply(ctx, w.wiki, w.remaining); err != nil {
			return client.Progress{}, err
		}
	}
	hits, progress, err := w.wiki.Affected(ctx, w.remaining, afterPage)
	if err != nil {
		return progress, err
	}
	if err := w.leaveOutHidden(ctx, hits); err != nil {
		return progress, err
	}
	return progress, w.wiki.Write(ctx, hits)
}

// leaveOutHidden must come under the client's lock, since the feed may have read the changes
// before a hiding that this client has had already.
func (w *worker) leaveOutHidden(ctx context.Context, hits []client.Hit) error {
	changes := make([]*change.Change, len(hits))
	for i, hit := range hits {
		changes[i] = hit.Change
	}
	public, err := w.repo.WithoutHidden(ctx, changes)
	for i, c := range public {
		hits[i].Change = c
	}
	return err
}

// saveCursor notes what remains of a batch or, if nothing does, moves the position to next.
func (w *worker) saveCursor(held *lease, remaining []*change.Change, afterPage uint32, next feed.Position) error {
	cursor := w.cursor
	if len(remaining) == 0 {
		remaining = nil
		cursor.Position = next
		cursor.Pending = nil
	} else {
		cursor.Pending = &repo.Pending{AfterPage: afterPage, Next: next}
		for _, c := range remaining {
			cursor.Pending.Runs = append(cursor.Pending.Runs, c.IDs())
		}
	}
	saved, err := held.save(cursor)
	if err != nil {
		w.cursorAt = time.Time{}
		w.remaining = nil
		return err
	}
	w.cursor = saved
	w.cursorAt = time.Now()
	w.remaining = remaining
	return nil
}
