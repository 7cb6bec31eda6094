package push

import (
	"encoding/json"
	"net/http"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// maxFetchBytes is ample for a request for entities.
const maxFetchBytes = 16 << 10

// ServeChanges answers GET /changes.
func (s *Sender) ServeChanges(w http.ResponseWriter, r *http.Request) { s.topic.ServeHTTP(w, r) }

// ServeHub answers POST /websub.
func (s *Sender) ServeHub(w http.ResponseWriter, r *http.Request) {
	if !s.Settings.WebSub {
		wire.ReplyError(w, r, wire.Refuse(http.StatusNotFound, "the hub is off; its operator can set websub = true in [push]"))
		return
	}
	s.hub.ServeHTTP(w, r)
}

// ServeEntities answers POST /entities, for any of the configured subscribers.
func (s *Sender) ServeEntities(w http.ResponseWriter, r *http.Request) {
	states, err := s.fetch(w, r)
	if err != nil {
		wire.ReplyError(w, r, err)
		return
	}
	if states == nil {
		states = map[string]entity.State{}
	}
	wire.Reply(w, http.StatusOK, wire.Fetched{Entities: states})
}

func (s *Sender) fetch(w http.ResponseWriter, r *http.Request) (map[string]entity.State, error) {
	var keys []string
	for _, sub := range s.Settings.Subscribers {
		keys = append(keys, sub.Secrets.Keys()...)
	}
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(2 * time.Minute))
	sequence, body, err := wire.ReadSigned(w, r, keys, maxFetchBytes)
	if err != nil {
		return nil, err
	}
	var request wire.Fetch
	if json.Unmarshal(body, &request) != nil || sequence != 0 || len(request.IDs) == 0 || len(request.IDs) > wire.MaxFetch ||
		slices.ContainsFunc(request.IDs, func(id string) bool { return !entity.ValidID(id) }) {
		return nil, wire.Refuse(http.StatusBadRequest, `send {"ids": ["Q42"]} with 1 to %d entity ids, and the sequence number 0`, wire.MaxFetch)
	}
	return s.entities.Latest(r.Context(), request.IDs)
}
