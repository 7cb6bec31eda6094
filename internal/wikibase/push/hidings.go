package push

import (
	"context"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// logInterval is how often the repo's log is asked what has been hidden.
	logInterval = 2 * time.Second
	// forbiddenDelay is how long hidings wait after a receiver has lacked the right to follow them.
	forbiddenDelay = time.Minute
	// A push has at most maxHidings, each of about hidingBytes.
	maxHidings  = 500
	hidingBytes = 256
)

// hidingQueue is what a subscriber has yet to be told of one stretch of the repo's log. It is not
// saved: after a restart that stretch is read again.
type hidingQueue struct {
	waiting []change.Hiding
	// next is the position after them.
	next repo.LogPosition
	// more says that the log goes on from there.
	more      bool
	notBefore time.Time
	// wentLast gives the changes the next turn, so that a long log does not hold them up.
	wentLast bool
}

// isDue reports whether there is known work that may be done now.
func (q *hidingQueue) isDue() bool {
	return (len(q.waiting) > 0 || q.more) && time.Now().After(q.notBefore)
}

// chooseHidings prepares a push of what the repo has hidden, if there is any and it has the turn.
// Only the subscribers that get signed pushes are told.
func (w *worker) chooseHidings(ctx context.Context) (chosen bool, _ error) {
	queue := &w.hidings
	if w.api != nil || w.subscriber.isWebSub() || time.Now().Before(queue.notBefore) {
		return false, nil
	}
	if len(queue.waiting) == 0 {
		if err := w.readHidings(ctx); err != nil {
			return false, err
		}
	}
	if queue.wentLast || len(queue.waiting) == 0 {
		queue.wentLast = false
		return false, nil
	}
	count := min(len(queue.waiting), maxHidings, max(w.budget/hidingBytes, 1))
	envelope := wire.Push{Repo: w.sender.topic.Name, Reset: w.Reset, Hidden: queue.waiting[:count]}
	body := wire.Assemble(envelope, nil)
	w.begin(&preparedPush{hidings: count, body: body, hash: entity.Hash(body), more: true}, w.Position)
	queue.wentLast = true
	return true, nil
}

func (w *worker) readHidings(ctx context.Context) error {
	batch, err := w.sender.repo.Hidings(ctx, w.LogPosition)
	if err != nil {
		return err
	}
	queue := &w.hidings
	unwanted := func(h change.Hiding) bool { return !w.subscriber.wants(h.Entity) }
	queue.waiting = slices.DeleteFunc(batch.Hidings, unwanted)
	queue.next = batch.Next
	queue.more = batch.More
	if len(queue.waiting) > 0 {
		return nil
	}
	w.LogPosition = batch.Next
	if !batch.More {
		queue.notBefore = time.Now().Add(logInterval)
	}
	return nil
}

// noteHidingsTaken moves on over the first hidings of the queue.
func (w *worker) noteHidingsTaken(count int) {
	queue := &w.hidings
	queue.waiting = queue.waiting[count:]
	if count > 0 && len(queue.waiting) == 0 {
		w.LogPosition = queue.next
	}
}

// postponeHidings gives up a push of hidings that a receiver may not follow, so that its changes go on meanwhile.
func (w *worker) postponeHidings(cause error) {
	w.hidings.notBefore = time.Now().Add(forbiddenDelay)
	w.pending = nil
	w.Next = nil
	w.Waiting = time.Time{}
	w.note = "what the repo has hidden stays public at the subscriber for now: " + cause.Error()
	w.sender.Log.Warn(w.note, "wiki", actorName(w.subscriber.Name))
}
