package dispatch

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

const (
	// diaryRetry is the wait after a failure, and the time left for writing at the end.
	diaryRetry = 2 * time.Second
	// maxUnwritten bounds a client's notes while the repo is down.
	maxUnwritten = 20
)

// diary writes the clients' troubles and histories to the repo, where every instance and command
// finds them. It does so in the background, since the trouble may be the repo's own.
type diary struct {
	repo *repo.Repo
	wake chan struct{}

	mu      sync.Mutex
	entries map[string]*diaryEntry
}

// diaryEntry is what has yet to be written of a site. A new one replaces it.
type diaryEntry struct {
	trouble *fsm.Condition
	notes   []fsm.Note
}

func (d *diary) add(site string, trouble *fsm.Condition, notes []fsm.Note) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if earlier := d.entries[site]; earlier != nil {
		notes = slices.Concat(earlier.notes, notes)
	}
	d.entries[site] = &diaryEntry{trouble, notes[max(0, len(notes)-maxUnwritten):]}
	signal(d.wake)
}

func (d *diary) run(life context.Context) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(life))
	defer cancel()
	context.AfterFunc(life, func() { time.AfterFunc(diaryRetry, cancel) })
	for life.Err() == nil {
		select {
		case <-life.Done():
		case <-d.wake:
			if d.write(ctx) != nil && parallel.Sleep(life, diaryRetry) == nil {
				signal(d.wake)
			}
		}
	}
	_ = d.write(ctx) // the log has it too
}

func (d *diary) write(ctx context.Context) error {
	d.mu.Lock()
	sites := slices.Collect(maps.Keys(d.entries))
	d.mu.Unlock()
	for _, site := range sites {
		d.mu.Lock()
		entry := d.entries[site]
		delete(d.entries, site)
		d.mu.Unlock()
		if err := d.repo.Note(ctx, site, entry.trouble, entry.notes); err != nil {
			d.putBack(site, entry)
			return err
		}
	}
	return nil
}

func (d *diary) putBack(site string, entry *diaryEntry) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if later := d.entries[site]; later != nil {
		entry = &diaryEntry{later.trouble, slices.Concat(entry.notes, later.notes)}
	}
	d.entries[site] = entry
}
