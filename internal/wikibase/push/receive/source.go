package receive

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/base/trouble"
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

// Latest takes at most [wire.MaxFetch] ids.
func (s senderSource) Latest(ctx context.Context, ids []string) (map[string]entity.State, error) {
	states, err := s.fetch(ctx, ids)
	if err != nil {
		return nil, trouble.Errorf(entity.ReasonUnreachable,
			"cannot fetch entities from %s: %w; check sender_url in [receive]",
			outbound.Origin(s.address), err)
	}
	return states, nil
}

func (s senderSource) fetch(ctx context.Context, ids []string) (map[string]entity.State, error) {
	body := wire.Marshal(wire.Fetch{IDs: ids})
	header := wire.Sign(s.keys, time.Now(), 0, body)
	response, err := outbound.Do(ctx, outbound.Direct, http.MethodPost, s.address+wire.FetchPath, header, body)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var answer struct {
		wire.Fetched
		wire.Answer
	}
	parseErr := json.Unmarshal(outbound.Read(response, maxFetched), &answer)
	if response.StatusCode != http.StatusOK {
		return nil, errors.New(outbound.Describe(response.StatusCode, answer.Error))
	}
	if parseErr != nil || answer.Entities == nil {
		return nil, errors.New("its answer is cut short, or not wikisync's")
	}
	for id, state := range answer.Entities {
		verified, err := state.Whole(id, entity.State{})
		if err != nil {
			return nil, err
		}
		answer.Entities[id] = verified
	}
	return answer.Entities, nil
}
