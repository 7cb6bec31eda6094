package receive

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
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
		if request.Method != http.MethodPost {
			if request.URL.Path == "/healthz" {
				wire.Reply(w, http.StatusOK, map[string]string{"status": "ok"})
				return
			}
			w.Header().Set("Allow", http.MethodPost)
			wire.ReplyError(w, request, wire.Refuse(http.StatusMethodNotAllowed, "this is a wikisync receiver, which takes only POST"))
			return
		}
		if err := r.serve(ctx, w, request); err != nil {
			if now := time.Now().Unix(); r.lastWarning.Swap(now) != now {
				r.log.Warn("did not take a push", "from", request.RemoteAddr, "error", err)
			}
			wire.ReplyError(w, request, err)
		}
	})
}

func (r *Receiver) serve(ctx context.Context, w http.ResponseWriter, request *http.Request) error {
	sequence, body, err := wire.ReadSigned(w, request, r.settings.Secrets.Keys(), r.settings.MaxPushBytes)
	if err != nil {
		return err
	}
	push, err := wire.ParsePush(body)
	if err != nil {
		return &wire.Refusal{Code: http.StatusBadRequest, Err: err}
	}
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
		wire.Reply(w, http.StatusConflict, wire.Answer{Sequence: last.Sequence, Hash: last.Hash,
			Error: fmt.Sprintf("push %d is a replay: the last one taken was %d", sequence, last.Sequence)})
		return nil
	}
	next := position{sequence, entity.Hash(body), last.Time}
	if err := r.take(ctx, push, last, next); err != nil {
		return err
	}
	wire.Reply(w, http.StatusOK, wire.Answer{Sequence: sequence, Hash: next.Hash})
	return nil
}

func (r *Receiver) take(ctx context.Context, push wire.Push, last, next position) error {
	for _, k := range r.caches.Updaters {
		if err := k.Take(ctx, push.Changes); err != nil {
			return err
		}
	}
	if push.Reset || next.Sequence != last.Sequence+1 {
		r.log.Warn("changes were missed, so everything is fetched anew", "last", last.Sequence, "sequence", next.Sequence, "reset", push.Reset)
		if err := r.requestSweep(ctx, last.Time); err != nil {
			return err
		}
	}
	for _, e := range push.Changes {
		if e.Time.After(next.Time) && e.Time.Before(time.Now()) {
			next.Time = e.Time
		}
	}
	r.log.Debug("took a push", "sequence", next.Sequence, "changes", len(push.Changes))
	return r.notes.SetNote(ctx, positionNote+r.name, string(wire.Marshal(next)))
}

// The receiver's notes are named by these and its own name.
const (
	positionNote = "position:"
	sweepNote    = "sweep:"
)

// readNote returns a note's text too, and leaves the value alone if there is none.
func (r *Receiver) readNote(ctx context.Context, kind string, value any) (string, error) {
	text, err := r.notes.Note(ctx, kind+r.name)
	if sqlwiki.IsMissingTable(err) {
		err = r.notes.Setup(ctx, false)
	}
	if text != "" && json.Unmarshal([]byte(text), value) != nil {
		err = fmt.Errorf("the row %s of %s is damaged; delete it", kind+r.name, r.notes.DB.Table(cache.NotesTable))
	}
	return text, err
}
