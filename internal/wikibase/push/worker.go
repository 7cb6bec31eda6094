package push

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
)

// defaultBudget is about the most bytes in a push, until a subscriber says that it takes fewer.
const defaultBudget = 4 << 20

// worker is the [actors.Worker] of a subscriber. In Synced it looks for changes, and in Updating
// it delivers them. A save comes between choosing a push's changes and sending it.
type worker struct {
	sender     *Sender
	subscriber *subscriber
	progress
	// parcel is the push under way. After a restart it is made anew from Next.
	parcel *parcel
	budget int
	// api is nil unless the subscriber is a wiki's API.
	api *purge.API
	// remark goes into the history with the next success.
	remark string
}

// parcel is a push that is ready: a body, or a job for a wiki's API.
type parcel struct {
	changes int
	body    []byte
	hash    string
	job     *purge.Job
	// more says that changes were left for the next.
	more bool
	// renumbered keeps a subscriber that refuses every number from being tried without a rest.
	renumbered bool
}

// Load implements [actors.Worker].
func (w *worker) Load() (fsm.Record, error) {
	r := w.subscriber.record()
	w.progress, w.budget = r.Progress, defaultBudget
	return r.Record, nil
}

// Save implements [actors.Worker].
func (w *worker) Save(state fsm.Record, notes []fsm.Note) error {
	w.subscriber.update(func(r *record) {
		r.Record, r.Progress = state, w.progress
		r.remember(notes)
	})
	return nil
}

// Do implements [actors.Worker].
func (w *worker) Do(ctx context.Context, state fsm.State) fsm.Event {
	busy, err := w.step(ctx, state)
	if err != nil {
		if wait, ok := errors.AsType[*outbound.Wait](err); ok {
			w.NotBefore = time.Now().Add(wait.For).UTC()
		}
		return fsm.Event{Kind: fsm.Failed, Reason: trouble.Reason(err), Message: err.Error()}
	}
	event := fsm.Event{Kind: fsm.UpdateNeeded, Message: w.remark}
	if w.remark = ""; !busy && state != fsm.Unknown {
		event.Kind, event.After = fsm.CaughtUp, untilNextPoll()
	} else if state == fsm.Updating {
		event.Kind = fsm.Progressed
	}
	return event
}

// untilNextPoll has all subscribers look at the same moments, so that they find the same changes and share a body.
func untilNextPoll() time.Duration {
	return time.Until(time.Now().Truncate(feed.PollInterval).Add(feed.PollInterval))
}

func (w *worker) step(ctx context.Context, state fsm.State) (busy bool, _ error) {
	if w.Next == nil {
		return w.choose(ctx)
	} else if state != fsm.Updating {
		return true, nil
	}
	select {
	case <-ctx.Done():
		return false, ctx.Err()
	case <-time.After(time.Until(w.NotBefore)):
	}
	if w.subscriber.record().ended() {
		return false, nil
	}
	if w.parcel == nil {
		if err := w.repack(ctx); err != nil || w.parcel == nil {
			return true, err
		}
	}
	if taken, err := w.deliver(ctx); err != nil || !taken {
		return true, err
	}
	sent := w.parcel
	w.Position, w.Sequence, w.Sent = *w.Next, w.Sequence+1, Totals{w.Sent.Pushes + 1, w.Sent.Changes + uint64(sent.changes), w.Sent.Bytes + uint64(len(sent.body))}
	w.Next, w.parcel, w.Reset, w.NotBefore, w.Waiting = nil, nil, false, time.Time{}, time.Time{}
	if !sent.more {
		return false, nil
	}
	return w.choose(ctx)
}

// choose makes the next parcel, or moves on over changes that the subscriber does not want.
func (w *worker) choose(ctx context.Context) (busy bool, _ error) {
	limit := w.sender.Settings.BatchSize
	if w.subscriber.ofHub() {
		limit = min(limit, topic.Window)
	}
	batch, err := w.sender.feed.Read(ctx, w.Position, limit)
	if err != nil {
		return false, err
	}
	// Changes can have been lost only where ids are passed over, or at the end.
	asOf, next := time.Now().Add(-idleCheck), batch.Next()
	if n := len(next.Gaps); n > 0 && next.Gaps[n-1].Last > w.Position.Seen {
		asOf = time.Now()
	}
	if rewound, err := w.noticeLoss(ctx, asOf); err != nil || rewound {
		return true, err
	}
	wanted := w.wanted(batch.Changes)
	if len(wanted) == 0 && !w.Reset {
		w.Position = next
		return batch.More, nil
	}
	p, err := w.pack(ctx, wanted, next.Seen)
	if err != nil {
		return false, err
	}
	if p.more = batch.More; p.changes < len(wanted) {
		next, p.more = batch.After(slices.Index(batch.Changes, wanted[p.changes])), true
	}
	w.parcel, w.Next, w.Waiting = p, &next, cmp.Or(w.Waiting, time.Now().UTC())
	return true, nil
}

// repack makes the parcel that was chosen before a restart.
func (w *worker) repack(ctx context.Context) error {
	var spans []feed.Span
	for _, gap := range w.Position.Gaps {
		spans = append(spans, feed.Span{First: gap.First, Last: gap.Last})
	}
	changes, err := w.sender.repo.Changes(ctx, append(spans, feed.Span{First: w.Position.Seen + 1, Last: w.Next.Seen}), math.MaxInt32)
	if err != nil {
		return err
	}
	reset := w.Reset
	if rewound, err := w.noticeLoss(ctx, time.Now()); err != nil || rewound {
		return err
	}
	wanted := w.wanted(slices.DeleteFunc(changes, func(c *change.Change) bool { return w.Next.Wants(c.ID) }))
	p, err := w.pack(ctx, wanted, w.Next.Seen)
	if err != nil {
		return err
	}
	if p.more = true; reset != w.Reset {
		w.abandon()
	} else if p.changes < len(wanted) {
		w.Next = nil // a smaller budget or larger entities; a receiver that has had the number will say so
	} else {
		w.parcel = p
	}
	return nil
}

func (w *worker) wanted(changes []*change.Change) []*change.Change {
	return slices.DeleteFunc(slices.Clone(changes), func(c *change.Change) bool { return !w.subscriber.wants(c.Entity) })
}

// noticeLoss sets Reset if changes that the subscriber has not had are gone. If the repo's ids
// have started over, so does the subscriber.
func (w *worker) noticeLoss(ctx context.Context, asOf time.Time) (rewound bool, _ error) {
	b, err := w.sender.bounds.since(ctx, asOf)
	if err == nil && b.issued < w.Position.Seen {
		b, err = w.sender.bounds.since(ctx, time.Now())
	}
	switch {
	case err != nil:
		return false, err
	case b.issued < w.Position.Seen:
		w.abandon()
		w.Position, w.Reset, w.Pruned = feed.Position{}, true, 0
		w.remark = "the ids in wb_changes have started over, so the subscriber is told to fetch everything anew"
		return true, nil
	case b.pruned <= max(w.Position.Seen, w.Pruned):
	case w.api != nil && w.Position.Seen == 0 && w.Next == nil:
		w.Pruned = b.pruned // a new wiki has no copies to doubt
	default:
		w.Pruned, w.Reset = b.pruned, true
		w.remark = fmt.Sprintf("the changes up to %d have been pruned, so the subscriber is told to fetch everything anew", b.pruned)
	}
	return false, nil
}

// pack takes as many of the changes as fit. Seen is the highest id of their batch.
func (w *worker) pack(ctx context.Context, changes []*change.Change, seen uint64) (_ *parcel, err error) {
	p := &parcel{changes: len(changes)}
	if subscription := w.subscriber.record().Subscription; subscription != nil {
		p.body, err = w.sender.topicBody(ctx, subscription.Topic, changes, seen, w.Reset)
	} else if w.api != nil {
		p.job = w.api.Job(changes, w.Reset)
	} else {
		p, err = w.sender.pushParcel(ctx, w.subscriber.Mode, changes, w.Reset, w.budget)
	}
	return p, err
}
