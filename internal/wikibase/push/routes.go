package push

import (
	"context"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// These are ample for a request for entities.
const (
	maxFetchBytes    = 256 << 10
	fetchReadTimeout = 2 * time.Minute
)

// ServeChanges answers GET /changes.
func (s *Sender) ServeChanges(w http.ResponseWriter, r *http.Request) { s.topic.ServeHTTP(w, r) }

// ServeHub answers POST /websub.
func (s *Sender) ServeHub(w http.ResponseWriter, r *http.Request) {
	if !s.Settings.WebSub {
		err := wire.Refuse(http.StatusNotFound, "the hub is off; its operator can set websub = true in [push]")
		wire.ReplyError(w, r, err)
		return
	}
	s.hub.ServeHTTP(w, r)
}

// ServeEntities answers POST /entities, for any of the configured subscribers.
func (s *Sender) ServeEntities(w http.ResponseWriter, r *http.Request) {
	request, signers, err := s.readFetch(w, r)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	answer, err := s.answerFetch(r.Context(), request, signers)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	wire.Reply(w, http.StatusOK, answer)
}

// answerFetch subscribes before it reads, so that no edit falls between the two.
func (s *Sender) answerFetch(
	ctx context.Context, request wire.Fetch, signers []options.Subscriber,
) (wire.Fetched, error) {
	answer := wire.Fetched{Entities: map[string]entity.State{}}
	if request.Usage != nil {
		subscribed, err := s.subscribe(ctx, signers, *request.Usage)
		if err != nil {
			return answer, err
		}
		answer.Subscribed = &subscribed
	}
	if len(request.Titles) > 0 {
		items, err := s.entities.LinkedItems(ctx, request.Site, request.Titles)
		if sqlwiki.IsDenied(err) {
			return answer, wire.Refuse(http.StatusForbidden,
				"the sender may not look up titles; grant its account SELECT on the repo's %s", repo.SiteLinksTable)
		}
		if err != nil {
			return answer, err
		}
		answer.Items = items
	}
	states, err := s.entities.Latest(ctx, request.IDs)
	maps.Copy(answer.Entities, states)
	return answer, err
}

// readFetch returns a signed request, and the subscribers that have its secret.
func (s *Sender) readFetch(w http.ResponseWriter, r *http.Request) (wire.Fetch, []options.Subscriber, error) {
	var keys []string
	for _, sub := range s.Settings.Subscribers {
		keys = append(keys, sub.Secrets.Keys()...)
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(fetchReadTimeout))
	signature, body, err := wire.ReadSigned(w, r, keys, maxFetchBytes)
	if err != nil {
		return wire.Fetch{}, nil, err
	}
	var request wire.Fetch
	err = json.Unmarshal(body, &request)
	if err != nil || signature.Sequence != 0 || !request.IsValid() {
		return wire.Fetch{}, nil, wire.Refuse(http.StatusBadRequest,
			`send {"ids": ["Q42"]} with 1 to %d entity ids, or as many titles, or a usage of up to %d ids, `+
				`and the sequence number 0`, wire.MaxFetch, wire.MaxUsage)
	}
	bodyHash := entity.Hash(body)
	isOther := func(sub options.Subscriber) bool { return !signature.Fits(sub.Secrets.Keys(), bodyHash) }
	return request, slices.DeleteFunc(slices.Clone(s.Settings.Subscribers), isOther), nil
}
