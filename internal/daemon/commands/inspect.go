package daemon

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
)

func (d *Daemon) isSupervised(key state.Key) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	m, ok := d.members[key.Wiki]
	return ok && m.Graph == key.Graph
}

func (d *Daemon) statusOf(key state.Key) status.Wiki {
	w, _ := d.store.Wiki(key)
	return status.Of(w, d.isSupervised(key), time.Now())
}

// keysFor returns what a request is about: the supervised wikis that match it or, if there are
// none, the stored and the configured ones that do.
func (d *Daemon) keysFor(r Request) ([]state.Key, error) {
	irrelevant := func(key state.Key) bool {
		return r.Wiki != "" && key.Wiki != r.Wiki || r.Graph != "" && key.Graph != r.Graph
	}
	var keys []state.Key
	for _, m := range d.supervised() {
		keys = append(keys, keyOf(m.Wiki))
	}
	if keys = slices.DeleteFunc(keys, irrelevant); len(keys) > 0 {
		return keys, nil
	}
	keys = d.store.Keys()
	stored := map[string]bool{}
	for _, key := range keys {
		stored[key.Wiki] = true
	}
	for _, key := range r.Expected {
		if !stored[key.Wiki] {
			keys = append(keys, key)
		}
	}
	if keys = slices.DeleteFunc(keys, irrelevant); len(keys) == 0 && r.Wiki != "" && d.actorsFor(r) == nil {
		return nil, fmt.Errorf("unknown wiki %s: it is not configured and has never been synced with the state in %s; `wikisync status` lists the wikis",
			r.Wiki, d.Config.StateDir)
	}
	slices.SortStableFunc(keys, func(a, b state.Key) int { return cmp.Compare(a.Wiki, b.Wiki) })
	return keys, nil
}

func (d *Daemon) status(ctx context.Context, r Request) (Response, error) {
	keys, err := d.keysFor(r)
	response := Response{Statuses: []status.Wiki{}, Actors: []status.Actor{}}
	for _, key := range keys {
		response.Statuses = append(response.Statuses, d.statusOf(key))
	}
	for _, a := range d.actorsFor(r) {
		err = cmp.Or(err, a.Inspect(ctx, a.name, &response))
	}
	return response, err
}

func (d *Daemon) history(ctx context.Context, r Request) (response Response, _ error) {
	keys, err := d.keysFor(r)
	if err != nil {
		return response, err
	}
	response.History = []fsm.Note{}
	for _, key := range keys {
		notes, err := d.store.History(key)
		if err != nil {
			return response, err
		}
		response.History = append(response.History, notes...)
	}
	for _, a := range d.actorsFor(r) {
		notes, err := a.History(ctx, a.name)
		if err != nil && len(keys) == 0 {
			return response, err
		} else if err != nil {
			response.Warnings = append(response.Warnings, fmt.Sprintf("the history of %s is left out: %v", a, err))
		}
		for _, note := range notes {
			if len(keys) > 0 {
				note.Message = "as a " + a.Kind() + ": " + note.Message
			}
			response.History = append(response.History, note)
		}
	}
	slices.SortStableFunc(response.History, func(a, b fsm.Note) int { return a.At.Compare(b.At) })
	return response, nil
}
