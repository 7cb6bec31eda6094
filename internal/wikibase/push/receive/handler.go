package receive

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// position is the last push taken.
type position struct {
	Sequence uint64 `json:"sequence"`
	Hash     string `json:"hash"`
	// Time is that of the newest change so far.
	Time time.Time `json:"time,omitzero"`
}

// Handler takes pushes on any path. Work on one outlasts its request and ends with ctx, or a push
// that takes longer than the sender waits could never be finished.
func (r *Receiver) Handler(ctx context.Context) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		switch {
		case request.Method == http.MethodPost:
			if err := r.servePush(ctx, w, request); err != nil {
				r.warnNotTaken(request, err)
				wire.ReplyError(w, request, err)
			}
		case request.URL.Path == "/healthz":
			wire.Reply(w, http.StatusOK, map[string]string{"status": "ok"})
		default:
			w.Header().Set("Allow", http.MethodPost)
			err := wire.Refuse(http.StatusMethodNotAllowed, "this is a wikisync receiver, which takes only POST")
			wire.ReplyError(w, request, err)
		}
	})
}

// warnNotTaken logs at most once a second.
func (r *Receiver) warnNotTaken(request *http.Request, err error) {
	second := time.Now().Unix()
	previous := r.lastWarning.Swap(second)
	if previous != second {
		r.log.Warn("did not take a push", "from", request.RemoteAddr, "error", err)
	}
}

// servePush answers the request, unless it returns an error.
func (r *Receiver) servePush(ctx context.Context, w http.ResponseWriter, request *http.Request) error {
	signature, body, err := wire.ReadSigned(w, request, r.settings.Secrets.Keys(), r.settings.MaxPushBytes)
	if err != nil {
		return err
	}
	push, err := wire.ParsePush(body)
	if err != nil {
		return &wire.Refusal{Code: http.StatusBadRequest, Err: err}
	}
	sequence := signature.Sequence
	if sequence == 0 { // the sender only tries the address and the secret
		wire.Reply(w, http.StatusOK, wire.Answer{})
		return nil
	}

	if err := r.pushLock.Acquire(request.Context(), 1); err != nil {
		return err
	}
	defer r.pushLock.Release(1)
	var last position
	if _, err := r.readNote(ctx, positionNote, &last); err != nil {
		return err
	}
	if sequence <= last.Sequence {
		wire.Reply(w, http.StatusConflict, wire.Answer{
			Error:    fmt.Sprintf("push %d is a replay: the last one taken was %d", sequence, last.Sequence),
			Sequence: last.Sequence,
			Hash:     last.Hash,
		})
		return nil
	}
	if err := r.apply(ctx, push, sequence, last); err != nil {
		return err
	}
	next := position{Sequence: sequence, Hash: entity.Hash(body), Time: newestTime(last.Time, push.Changes)}
	r.log.Debug("took a push", "sequence", sequence, "changes", len(push.Changes))
	if err := r.writeNote(ctx, positionNote, next); err != nil {
		return err
	}
	wire.Reply(w, http.StatusOK, wire.Answer{Sequence: next.Sequence, Hash: next.Hash})
	return nil
}

// apply brings the caches and the pages up to a push, and asks for a sweep if changes were missed.
func (r *Receiver) apply(ctx context.Context, push wire.Push, sequence uint64, last position) error {
	for _, updater := range r.caches.Updaters {
		if err := updater.Apply(ctx, push.Changes); err != nil {
			return err
		}
	}
	if err := r.hide(ctx, push.Hidden); err != nil {
		return err
	}
	if !push.Reset && sequence == last.Sequence+1 {
		return nil
	}
	r.log.Warn("changes were missed, so everything is fetched anew",
		"last", last.Sequence, "sequence", sequence, "reset", push.Reset)
	return r.requestSweep(ctx, last.Time)
}

// hide hides comments and user names in what earlier pushes have written. A wiki that refuses does not stop the others.
func (r *Receiver) hide(ctx context.Context, hidings []change.Hiding) error {
	var refusal error
	for _, wiki := range r.caches.Wikis() {
		err := wiki.Hide(ctx, hidings)
		if sqlwiki.IsDenied(err) {
			refusal = wire.Refuse(http.StatusForbidden, "the receiver may not hide comments and user names in %s; "+
				"grant its account UPDATE on recentchanges, and on revision if it adds null revisions",
				wiki.Settings.Wiki.Name)
		} else if err != nil {
			return err
		}
	}
	return refusal
}

// newestTime returns the latest of a time and those of the events. It ignores times in the future.
func newestTime(newest time.Time, events []wire.Event) time.Time {
	now := time.Now()
	for _, event := range events {
		if event.Time.After(newest) && event.Time.Before(now) {
			newest = event.Time
		}
	}
	return newest
}
