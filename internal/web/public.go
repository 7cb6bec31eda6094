package web

import (
	"context"
	"errors"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web/access"
)

// publicFarm is the farm as readers without the token see it.
type publicFarm struct{ Farm }

func (f publicFarm) Statuses() []status.Wiki { return mapped(f.Farm.Statuses(), status.Wiki.Public) }

func (f publicFarm) Actors() []status.Actor { return mapped(f.Farm.Actors(), status.Actor.Public) }

func (f publicFarm) StatusOf(wiki string) (status.Wiki, bool) {
	w, supervised := f.Farm.StatusOf(wiki)
	return w.Public(), supervised
}

func (f publicFarm) HistoryOf(wiki string) ([]fsm.Note, error) {
	notes, err := f.Farm.HistoryOf(wiki)
	return status.PublicHistory(notes), err
}

func mapped[T any](values []T, convert func(T) T) []T {
	converted := make([]T, len(values))
	for i, value := range values {
		converted[i] = convert(value)
	}
	return converted
}

// farmFor returns the farm as the sender of a request may see it. It is the only way to the whole messages.
func (s *server) farmFor(r *request) Farm {
	if access.Trusted(r.Context()) {
		return s.farm.Farm
	}
	return s.farm
}

// refusalFor returns what a request is told of an error. A refusal is written for whoever asked, and passes as it is.
func refusalFor(ctx context.Context, err error) *search.Error {
	if refusal, ok := errors.AsType[*search.Error](err); ok {
		return refusal
	}
	return search.Refuse(search.Unavailable, "%s", access.Explain(ctx, err))
}
