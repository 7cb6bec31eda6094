package dispatch

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/retry"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// historyRetry is the wait after a failure, and the time left for writing at the end.
	historyRetry = 2 * time.Second
	// maxUnwritten bounds a client's notes while the repo is down.
	maxUnwritten = 20
)

// History returns a client's latest troubles and recoveries, in any instance, oldest first.
func (d *Dispatcher) History(ctx context.Context, name string) ([]fsm.Note, error) {
	return d.repo.History(ctx, d.byName[name].site)
}

// historyWriter writes the clients' troubles and histories to the repo, where every instance and
// command finds them. It does so in the background, since the trouble may be the repo's own.
type historyWriter struct {
	repo *repo.Repo
	wake chan struct{}

	mu        sync.Mutex
	unwritten map[string]historyUpdate
}

// historyUpdate is what has yet to be written of a site.
type historyUpdate struct {
	condition *fsm.Condition
	notes     []fsm.Note
}

func newHistoryWriter(r *repo.Repo) *historyWriter {
	return &historyWriter{repo: r, wake: make(chan struct{}, 1), unwritten: map[string]historyUpdate{}}
}

// add replaces a site's condition, and adds to its notes.
func (h *historyWriter) add(site string, condition *fsm.Condition, notes []fsm.Note) {
	h.mu.Lock()
	defer h.mu.Unlock()
	notes = slices.Concat(h.unwritten[site].notes, notes)
	notes = notes[max(0, len(notes)-maxUnwritten):]
	h.unwritten[site] = historyUpdate{condition: condition, notes: notes}
	signal(h.wake)
}

func (h *historyWriter) run(ctx context.Context) {
	// The writes outlast ctx for a while, so that a short run leaves its notes too.
	writeCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	context.AfterFunc(ctx, func() { time.AfterFunc(historyRetry, cancel) })
	policy := retry.Policy{Backoff: fsm.Backoff{Base: historyRetry, Cap: historyRetry}}
	for ctx.Err() == nil {
		select {
		case <-ctx.Done():
		case <-h.wake:
			_ = policy.Do(ctx, func() error { return h.flush(writeCtx) }) // It fails only once ctx has ended.
		}
	}
	_ = h.flush(writeCtx) // What cannot be written is in the log too.
}

func (h *historyWriter) flush(ctx context.Context) error {
	h.mu.Lock()
	sites := slices.Collect(maps.Keys(h.unwritten))
	h.mu.Unlock()
	for _, site := range sites {
		update := h.take(site)
		if err := h.repo.SaveCondition(ctx, site, update.condition, update.notes); err != nil {
			h.putBack(site, update)
			return err
		}
	}
	return nil
}

func (h *historyWriter) take(site string) historyUpdate {
	h.mu.Lock()
	defer h.mu.Unlock()
	update := h.unwritten[site]
	delete(h.unwritten, site)
	return update
}

func (h *historyWriter) putBack(site string, update historyUpdate) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if later, ok := h.unwritten[site]; ok {
		update = historyUpdate{condition: later.condition, notes: slices.Concat(update.notes, later.notes)}
	}
	h.unwritten[site] = update
}
