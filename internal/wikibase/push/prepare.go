package push

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
)

// idleBoundsAge is how often a subscriber that finds nothing amiss asks whether changes were pruned.
const idleBoundsAge = 3 * time.Second

// preparedPush is a push that is ready to go: a body, or a job for a wiki's API.
type preparedPush struct {
	changes int
	// carried are those changes, from which the body is made anew before another attempt.
	carried   []*change.Change
	attempted bool
	// hidings counts those of a push that has no changes.
	hidings int
	body    []byte
	hash    string
	job     *purge.Job
	// more says that changes were left for the next.
	more bool
	// renumbered keeps a subscriber that refuses every number from being tried without a rest.
	renumbered bool
}

// choose prepares the next push, or moves on over changes that the subscriber does not want.
func (w *worker) choose(ctx context.Context) (busy bool, _ error) {
	chosen, err := w.chooseHidings(ctx)
	if err != nil || chosen {
		return chosen, err
	}
	limit := w.sender.Settings.BatchSize
	if w.subscriber.isWebSub() {
		limit = min(limit, topic.Window)
	}
	batch, err := w.sender.feed.Read(ctx, w.Position, limit)
	if err != nil {
		return false, err
	}
	next := batch.Next()

	// Changes can have been lost only where ids are passed over, or at the end.
	asOf := time.Now()
	if !hasGapAfter(next, w.Position.Seen) {
		asOf = asOf.Add(-idleBoundsAge)
	}
	rewound, err := w.noticeLoss(ctx, asOf)
	if err != nil {
		return false, err
	}
	if rewound {
		return true, nil
	}

	wanted := w.subscriber.filter(batch.Changes)
	if len(wanted) == 0 && !w.Reset {
		w.Position = next
		return batch.More || w.hidings.isDue(), nil
	}
	push, err := w.prepare(ctx, wanted, next.Seen)
	if err != nil {
		return false, err
	}
	push.more = batch.More || w.hidings.isDue()
	if push.changes < len(wanted) {
		firstLeft := slices.Index(batch.Changes, wanted[push.changes])
		next = batch.After(firstLeft)
		push.more = true
	}
	w.begin(push, next)
	return true, nil
}

// begin makes a push the one under way. Next is the position after it.
func (w *worker) begin(push *preparedPush, next feed.Position) {
	w.pending = push
	w.Next = &next
	if w.Waiting.IsZero() {
		w.Waiting = time.Now().UTC()
	}
}

// renewPending makes the body anew after a failed attempt, since the repo may have hidden
// something of its changes meanwhile. If they no longer fit, it leaves pending nil.
func (w *worker) renewPending(ctx context.Context) error {
	old := w.pending
	if !old.attempted || len(old.carried) == 0 {
		return nil
	}
	push, err := w.prepare(ctx, old.carried, w.Next.Seen)
	if err != nil {
		return err
	}
	if push.changes < old.changes {
		w.pending = nil
		return nil
	}
	push.more = old.more
	push.renumbered = old.renumbered
	w.pending = push
	return nil
}

func hasGapAfter(position feed.Position, id uint64) bool {
	gaps := position.Gaps
	return len(gaps) > 0 && gaps[len(gaps)-1].Last > id
}

// restorePending prepares the push that was chosen before a restart. If that push can no longer be
// sent as it was, it clears Next and leaves pending nil.
func (w *worker) restorePending(ctx context.Context) error {
	changes, err := w.chosenChanges(ctx)
	if err != nil {
		return err
	}
	wasReset := w.Reset
	rewound, err := w.noticeLoss(ctx, time.Now())
	if err != nil {
		return err
	}
	if rewound {
		return nil
	}
	wanted := w.subscriber.filter(changes)
	push, err := w.prepare(ctx, wanted, w.Next.Seen)
	if err != nil {
		return err
	}
	switch {
	case w.Reset != wasReset:
		w.abandon()
	case push.changes < len(wanted):
		// The budget is smaller or the entities are larger. A receiver that has had the number will say so.
		w.Next = nil
	default:
		push.more = true
		w.pending = push
	}
	return nil
}

// chosenChanges reads the changes that lie between Position and Next.
func (w *worker) chosenChanges(ctx context.Context) ([]*change.Change, error) {
	var spans []feed.Span
	for _, gap := range w.Position.Gaps {
		spans = append(spans, feed.Span{First: gap.First, Last: gap.Last})
	}
	spans = append(spans, feed.Span{First: w.Position.Seen + 1, Last: w.Next.Seen})
	changes, err := w.sender.repo.Changes(ctx, spans, math.MaxInt32)
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(changes, func(c *change.Change) bool { return w.Next.Wants(c.ID) }), nil
}

// noticeLoss sets Reset if changes that the subscriber has not had are gone. If the repo's ids
// have started over, so does the subscriber. It goes by what the repo has said since asOf.
func (w *worker) noticeLoss(ctx context.Context, asOf time.Time) (rewound bool, _ error) {
	ids, err := w.sender.bounds.since(ctx, asOf)
	if err == nil && ids.issued < w.Position.Seen {
		// The bounds may only be older than the position.
		ids, err = w.sender.bounds.since(ctx, time.Now())
	}
	if err != nil {
		return false, err
	}
	if ids.issued < w.Position.Seen {
		w.startOver()
		w.note = "the ids in wb_changes have started over, so the subscriber is told to fetch everything anew"
		return true, nil
	}
	if ids.pruned <= max(w.Position.Seen, w.Pruned) {
		return false, nil
	}
	w.Pruned = ids.pruned
	isNewWiki := w.api != nil && w.Position.Seen == 0 && w.Next == nil
	if isNewWiki {
		return false, nil // it has no copies to doubt
	}
	w.Reset = true
	w.note = fmt.Sprintf("the changes up to %d have been pruned, so the subscriber is told to fetch everything anew",
		ids.pruned)
	return false, nil
}

// prepare takes as many of the changes as fit. Seen is the highest id of their batch.
func (w *worker) prepare(ctx context.Context, changes []*change.Change, seen uint64) (*preparedPush, error) {
	if w.api != nil {
		return &preparedPush{changes: len(changes), job: w.api.Job(changes, w.Reset)}, nil
	}
	public, err := w.sender.repo.WithoutHidden(ctx, changes)
	if err != nil {
		return nil, err
	}
	if subscription := w.subscriber.record().Subscription; subscription != nil {
		body, err := w.sender.topicBody(ctx, subscription.Topic, public, seen, w.Reset)
		if err != nil {
			return nil, err
		}
		return &preparedPush{changes: len(changes), carried: changes, body: body}, nil
	}
	push, err := w.sender.buildPush(ctx, w.subscriber.Mode, public, w.Reset, w.budget)
	if err != nil {
		return nil, err
	}
	push.carried = changes[:push.changes]
	return push, nil
}
