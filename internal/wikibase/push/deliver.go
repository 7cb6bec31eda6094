package push

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// ReasonUndelivered is the condition of a subscriber that cannot be reached, or turns a push down.
const ReasonUndelivered = "push not taken"

const (
	// minBudget is where shrinking a push can no longer be the remedy.
	minBudget = 1 << 10
	// maxAnswer is how much of a receiver's answer is read.
	maxAnswer = 4 << 10
)

// deliver makes one attempt. If the push is not taken and there is no error, the next may follow at once.
func (w *worker) deliver(ctx context.Context) (taken bool, err error) {
	address := string(w.subscriber.URL)
	subscription := w.subscriber.record().Subscription
	switch {
	case subscription != nil:
		address = subscription.Callback
		taken, err = w.deliverToCallback(ctx, subscription)
	case w.pending.job != nil:
		taken, err = w.pending.job.Step(ctx)
	default:
		taken, err = w.deliverToReceiver(ctx)
	}
	if err == nil {
		return taken, nil
	}
	reason := trouble.Reason(err)
	if reason == trouble.Other {
		reason = ReasonUndelivered
	}
	return false, trouble.Errorf(reason, "cannot deliver to %s: %w", outbound.Origin(address), err)
}

func (w *worker) deliverToCallback(ctx context.Context, subscription *websub.Subscription) (taken bool, _ error) {
	err := w.sender.callbacks.Deliver(ctx, *subscription, w.pending.body)
	if !errors.Is(err, websub.ErrGone) {
		return err == nil, err
	}
	w.subscriber.update(func(r *record) {
		renewed := r.Subscription != subscription
		if !renewed {
			r.Subscription = &websub.Subscription{} // its lease is over
		}
	})
	return false, nil
}

// deliverToReceiver posts the push, and acts on the rejections that have a remedy.
func (w *worker) deliverToReceiver(ctx context.Context) (taken bool, _ error) {
	push := w.pending
	sequence := w.Sequence + 1
	err := post(ctx, w.subscriber.Subscriber, sequence, push)
	rejected, ok := errors.AsType[*rejection](err)
	if !ok {
		return err == nil, err
	}
	switch rejected.status {
	case http.StatusConflict:
		last := rejected.answer
		if last.Sequence == sequence && last.Hash == push.hash {
			return true, nil // only the answer was lost
		}
		if last.Sequence < sequence || last.Sequence >= wire.MaxSequence/2 {
			return false, err
		}
		// This state is older than the receiver's, or the body has been built anew. The same changes go out again.
		w.Sequence = last.Sequence
		if !push.renumbered {
			push.renumbered = true
			return false, nil
		}
	case http.StatusForbidden:
		if push.hidings > 0 {
			w.postponeHidings(err)
			return false, nil
		}
	case http.StatusRequestEntityTooLarge:
		size := min(len(push.body), w.budget)
		if size > minBudget {
			w.budget = size / 2
			w.Next = nil
			w.pending = nil
			return false, nil
		}
	}
	return false, err
}

// rejection is a receiver's answer other than 2xx.
type rejection struct {
	status int
	answer wire.Answer
}

func (r *rejection) Error() string { return outbound.Describe(r.status, r.answer.Error) }

// post signs and sends a push. If the receiver turns it down, the error is a [*rejection].
func post(ctx context.Context, to options.Subscriber, sequence uint64, push *preparedPush) error {
	header := wire.SignHash(to.Secrets.Keys(), time.Now(), sequence, push.hash)
	response, err := outbound.Do(ctx, outbound.Direct, http.MethodPost, string(to.URL), header, push.body)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	text := outbound.Read(response, maxAnswer)
	if outbound.Succeeded(response) {
		return nil
	}
	rejected := &rejection{status: response.StatusCode}
	_ = json.Unmarshal(text, &rejected.answer) // the subscriber need not be wikisync
	return outbound.WithRetryAfter(rejected, response)
}
