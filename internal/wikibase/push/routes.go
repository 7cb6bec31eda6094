package push

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// These are ample for a request for entities.
const (
	maxFetchBytes    = 16 << 10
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
	ids, err := s.readFetch(w, r)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	states, err := s.entities.Latest(r.Context(), ids)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	if states == nil {
		states = map[string]entity.State{}
	}
	wire.Reply(w, http.StatusOK, wire.Fetched{Entities: states})
}

// readFetch returns the ids that a signed request asks for.
func (s *Sender) readFetch(w http.ResponseWriter, r *http.Request) ([]string, error) {
	var keys []string
	for _, sub := range s.Settings.Subscribers {
		keys = append(keys, sub.Secrets.Keys()...)
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(fetchReadTimeout))
	sequence, body, err := wire.ReadSigned(w, r, keys, maxFetchBytes)
	if err != nil {
		return nil, err
	}
	var request wire.Fetch
	err = json.Unmarshal(body, &request)
	if err != nil || sequence != 0 || !isValidFetch(request) {
		return nil, wire.Refuse(http.StatusBadRequest,
			`send {"ids": ["Q42"]} with 1 to %d entity ids, and the sequence number 0`, wire.MaxFetch)
	}
	return request.IDs, nil
}

func isValidFetch(request wire.Fetch) bool {
	for _, id := range request.IDs {
		if !entity.ValidID(id) {
			return false
		}
	}
	return len(request.IDs) > 0 && len(request.IDs) <= wire.MaxFetch
}
