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

func (w *worker) post(ctx context.Context) (taken bool, err error) {
	sequence, body, had := w.Sequence+1, w.parcel.body, false
	taken, err = send(ctx, w.subscriber.Subscriber, sequence, w.parcel, func(code int, answer wire.Answer) (handled bool) {
		switch {
		case code == http.StatusConflict && answer.Sequence == sequence && answer.Hash == w.parcel.hash:
			had = true // only the answer was lost
		case code == http.StatusConflict && answer.Sequence >= sequence && answer.Sequence < wire.MaxSequence/2:
			// This state is older than the receiver's, or the body has been built anew. The same changes go out again.
			handled = !w.parcel.renumbered
			w.Sequence, w.parcel.renumbered = answer.Sequence, true
			return handled
		case code == http.StatusRequestEntityTooLarge && min(len(body), w.budget) > leastBudget:
			w.budget, w.Next, w.parcel = min(len(body), w.budget)/2, nil, nil
		default:
			return false
		}
		return true
	})
	return taken || had, err
}

// send signs and posts a parcel. An answer other than 2xx is an error unless handle deals with it.
func send(ctx context.Context, to options.Subscriber, sequence uint64, p *parcel, handle func(code int, _ wire.Answer) bool) (taken bool, _ error) {
	response, err := outbound.Do(ctx, outbound.Direct, http.MethodPost, string(to.URL), wire.SignHash(to.Secrets.Keys(), time.Now(), sequence, p.hash), p.body)
	if err != nil {
		return false, err
	}
	defer response.Body.Close()
	var answer wire.Answer
	_ = json.Unmarshal(outbound.Read(response, 4<<10), &answer) // any answer will do
	if taken = response.StatusCode/100 == 2; taken || handle(response.StatusCode, answer) {
		return taken, nil
	}
	return false, outbound.WithRetryAfter(errors.New(outbound.Describe(response.StatusCode, answer.Error)), response)
}
