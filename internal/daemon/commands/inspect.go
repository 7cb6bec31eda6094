package commands

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
)

// keysFor returns the graphs that a request is about: the supervised ones that match it or, if there are
// none, the stored and the configured ones that do.
func (e *Executor) keysFor(r Request) ([]state.Key, error) {
	isOther := func(key state.Key) bool {
		return r.Wiki != "" && key.Wiki != r.Wiki || r.Graph != "" && key.Graph != r.Graph
	}
	var keys []state.Key
	for _, m := range e.Wikis.Members() {
		keys = append(keys, m.Key())
	}
	keys = slices.DeleteFunc(keys, isOther)
	if len(keys) > 0 {
		return keys, nil
	}
	keys = slices.DeleteFunc(e.storedOr(r.Expected), isOther)
	if len(keys) == 0 && r.Wiki != "" && e.actorsFor(r) == nil {
		return nil, fmt.Errorf("unknown wiki %s: it is not configured and has never been synced with the state in %s; "+
			"`wikisync status` lists the wikis", r.Wiki, e.StateDir)
	}
	slices.SortStableFunc(keys, func(a, b state.Key) int { return cmp.Compare(a.Wiki, b.Wiki) })
	return keys, nil
}

// storedOr returns the stored keys, and those of the expected wikis that have none.
func (e *Executor) storedOr(expected []state.Key) []state.Key {
	keys := e.Wikis.Store.Keys()
	stored := map[string]bool{}
	for _, key := range keys {
		stored[key.Wiki] = true
	}
	for _, key := range expected {
		if !stored[key.Wiki] {
			keys = append(keys, key)
		}
	}
	return keys
}

func (e *Executor) actorsFor(r Request) []services.Actor {
	if !r.WithActors {
		return nil
	}
	return e.Services.Named(r.Wiki)
}

func (e *Executor) status(ctx context.Context, r Request) (Response, error) {
	keys, err := e.keysFor(r)
	response := Response{Statuses: []status.Wiki{}, Report: services.Report{Actors: []status.Actor{}}}
	for _, key := range keys {
		response.Statuses = append(response.Statuses, e.Wikis.Status(key))
	}
	for _, a := range e.actorsFor(r) {
		inspectErr := a.Inspect(ctx, a.Name, &response.Report)
		err = cmp.Or(err, inspectErr)
	}
	return response, err
}

func (e *Executor) history(ctx context.Context, r Request) (Response, error) {
	keys, err := e.keysFor(r)
	if err != nil {
		return Response{}, err
	}
	response := Response{History: []fsm.Note{}}
	for _, key := range keys {
		notes, err := e.Wikis.Store.History(key)
		if err != nil {
			return response, err
		}
		response.History = append(response.History, notes...)
	}
	hasGraph := len(keys) > 0
	for _, a := range e.actorsFor(r) {
		notes, err := a.History(ctx, a.Name)
		if err != nil && !hasGraph {
			return response, err
		}
		if err != nil {
			response.Warnings = append(response.Warnings, fmt.Sprintf("the history of %s is left out: %v", a, err))
		}
		for _, note := range notes {
			if hasGraph {
				note.Message = "as a " + a.Kind() + ": " + note.Message
			}
			response.History = append(response.History, note)
		}
	}
	slices.SortStableFunc(response.History, func(a, b fsm.Note) int { return a.At.Compare(b.At) })
	return response, nil
}
