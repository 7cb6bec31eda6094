package receive

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// maxFetched has room for as many entities as are asked for at once, of the largest size that Wikidata allows.
const maxFetched = 256 << 20

// senderSource is the [entity.Source] that asks the wikisync which pushes.
type senderSource struct {
	address string
	keys    []string
}

func newSenderSource(settings options.Receive) senderSource {
	return senderSource{address: string(settings.SenderURL), keys: settings.Secrets.Keys()}
}

// Latest takes at most [wire.MaxFetch] ids.
func (s senderSource) Latest(ctx context.Context, ids []string) (map[string]entity.State, error) {
	answer, err := s.ask(ctx, wire.Fetch{IDs: ids})
	if err != nil {
		return nil, s.explain("fetch entities from", err)
	}
	for id, state := range answer.Entities {
		verified, err := state.Whole(id, entity.State{})
		if err != nil {
			return nil, s.explain("fetch entities from", err)
		}
		answer.Entities[id] = verified
	}
	return answer.Entities, nil
}

// LinkedItems takes at most [wire.MaxFetch] titles.
func (s senderSource) LinkedItems(ctx context.Context, site string, titles []string) ([]string, error) {
	answer, err := s.ask(ctx, wire.Fetch{Site: site, Titles: titles})
	if err != nil {
		return nil, s.explain("look up titles at", err)
	}
	return slices.DeleteFunc(answer.Items, func(id string) bool { return !entity.ValidID(id) }), nil
}

// subscribe has the sender subscribe to the entities that are used.
func (s senderSource) subscribe(ctx context.Context, usage wire.Usage) (wire.Subscribed, error) {
	answer, err := s.ask(ctx, wire.Fetch{Usage: &usage})
	if err == nil && answer.Subscribed == nil {
		err = errForeignAnswer
	}
	if err != nil {
		return wire.Subscribed{}, s.explain("report the used entities to", err)
	}
	return *answer.Subscribed, nil
}

var errForeignAnswer = errors.New("its answer is cut short, or not wikisync's")

func (s senderSource) explain(task string, err error) error {
	return trouble.Errorf(entity.ReasonUnreachable, "cannot %s %s: %w; check sender_url in [receive]",
		task, outbound.Origin(s.address), err)
}

func (s senderSource) ask(ctx context.Context, request wire.Fetch) (wire.Fetched, error) {
	body := wire.Marshal(request)
	header := wire.Sign(s.keys, time.Now(), 0, body)
	response, err := outbound.Do(ctx, outbound.Direct, http.MethodPost, s.address+wire.FetchPath, header, body)
	if err != nil {
		return wire.Fetched{}, err
	}
	defer response.Body.Close()
	var answer struct {
		wire.Fetched
		wire.Answer
	}
	parseErr := json.Unmarshal(outbound.Read(response, maxFetched), &answer)
	switch {
	case response.StatusCode == http.StatusBadRequest && len(request.IDs) == 0:
		return wire.Fetched{}, errors.New("it only gives entities by id; upgrade the sender")
	case response.StatusCode != http.StatusOK:
		err := errors.New(outbound.Describe(response.StatusCode, answer.Error))
		return wire.Fetched{}, outbound.WithRetryAfter(err, response)
	case parseErr != nil || answer.Entities == nil:
		return wire.Fetched{}, errForeignAnswer
	}
	return answer.Fetched, nil
}
