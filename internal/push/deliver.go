package push

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/push/entity"
	"github.com/wikisync/wikisync/internal/push/outbound"
	"github.com/wikisync/wikisync/internal/push/websub"
	"github.com/wikisync/wikisync/internal/push/wire"
	"github.com/wikisync/wikisync/internal/trouble"
)

// ReasonUndelivered is the condition of a subscriber that cannot be reached, or turns a push down.
const ReasonUndelivered = "push not taken"

// leastBudget is where shrinking a push can no longer be the remedy.
const leastBudget = 1 << 10

// deliver makes one attempt. If the parcel is not taken and there is no error, the next may follow at once.
func (w *worker) deliver(ctx context.Context) (taken bool, err error) {
	address := string(w.subscriber.URL)
	if subscription := w.subscriber.record().Subscription; subscription != nil {
		address, err = subscription.Callback, w.sender.caller.Deliver(ctx, *subscription, w.parcel.body)
		if taken = err == nil; errors.Is(err, websub.ErrGone) {
			w.subscriber.update(func(r *record) {
				if r.Subscription == subscription { // and not renewed meanwhile
					r.Subscription = &websub.Subscription{}
				}
			})
			return false, nil
		}
	} else if w.parcel.job != nil {
		taken, err = w.parcel.job.Step(ctx)
	} else {
		taken, err = w.post(ctx)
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

func (w *worker) post(ctx context.Context) (taken bool, _ error) {
	sequence, body := w.Sequence+1, w.parcel.body
	response, err := outbound.Do(ctx, outbound.Direct, http.MethodPost, string(w.subscriber.URL), wire.Sign(w.subscriber.Secrets.Keys(), time.Now(), sequence, body), body)
	if err != nil {
		return false, err
	}
	var answer wire.Answer
	_ = json.Unmarshal(outbound.Finish(response, 4<<10), &answer) // any answer will do
	switch code := response.StatusCode; {
	case code/100 == 2:
		return true, nil
	case code == http.StatusConflict && answer.Sequence == sequence && answer.Hash == entity.Hash(body):
		return true, nil // only the answer was lost
	case code == http.StatusConflict && answer.Sequence >= sequence && answer.Sequence < wire.MaxSequence/2:
		// This state is older than the receiver's, or the body has been built anew. The same changes go out again.
		if w.Sequence = answer.Sequence; !w.parcel.renumbered {
			w.parcel.renumbered = true
			return false, nil
		}
	case code == http.StatusRequestEntityTooLarge && min(len(body), w.budget) > leastBudget:
		w.budget, w.Next, w.parcel = min(len(body), w.budget)/2, nil, nil
		return false, nil
	}
	return false, outbound.WithRetryAfter(errors.New(outbound.Describe(response.StatusCode, answer.Error)), response)
}
