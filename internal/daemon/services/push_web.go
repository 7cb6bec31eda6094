package services

import (
	"net/http"

	"github.com/wikisync/wikisync/internal/web"
	"github.com/wikisync/wikisync/internal/web/metrics"
	"github.com/wikisync/wikisync/internal/wikibase/push"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// sender returns that of the present configuration, or nil.
func (s *Set) sender() *push.Sender {
	for _, service := range s.All() {
		if pushing, ok := service.(*pushService); ok {
			return pushing.sender()
		}
	}
	return nil
}

var subscriberMetrics = metrics.Group[push.Status]{
	Name:     push.Kind,
	Labels:   []string{"name"},
	LabelsOf: func(s push.Status) []string { return []string{s.Name} },
	Metrics: []metrics.Metric[push.Status]{
		metrics.Single("pushes_total", "Pushes that the subscriber has taken.",
			func(s push.Status) float64 { return float64(s.Sent.Pushes) }),
		metrics.Single("changes_total", "Changes in those pushes.",
			func(s push.Status) float64 { return float64(s.Sent.Changes) }),
		metrics.Single("bytes_total", "Bytes in their bodies.",
			func(s push.Status) float64 { return float64(s.Sent.Bytes) }),
	},
}

func (s *Set) subscriberStatuses() []push.Status {
	if sender := s.sender(); sender != nil {
		return sender.Statuses()
	}
	return nil
}

// pushRoutes returns the routes of the sender that current gives, which may be nil.
func pushRoutes(current func() *push.Sender) []web.Route {
	handler := func(serve func(*push.Sender, http.ResponseWriter, *http.Request)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			sender := current()
			if sender == nil {
				err := wire.Refuse(http.StatusNotFound, "there is no feed; its operator can set repo in [wikibase]")
				wire.ReplyError(w, r, err)
				return
			}
			serve(sender, w, r)
		}
	}
	changes := web.Route{
		Path:    topic.Path,
		Name:    "getChanges",
		Summary: "The changes to the repo's entities, oldest first.",
		Parameters: map[string]string{
			"after": "The id to go on from: next of the last answer, or 0 for the oldest. " +
				"Without it, the newest changes are given.",
			"limit":  "The most changes to give, from 1 to 1000.",
			"format": "json or atom.",
		},
		Answers: map[string]any{wire.JSONType: topic.Listing{}, topic.AtomType: ""},
		Handler: handler((*push.Sender).ServeChanges),
	}
	hub := web.Route{
		Method:  http.MethodPost,
		Path:    topic.HubPath,
		Name:    "subscribe",
		Summary: "The WebSub hub, whose topic is /changes.",
		Body:    map[string]any{websub.FormType: ""},
		Success: http.StatusAccepted,
		Writes:  true,
		Handler: handler((*push.Sender).ServeHub),
	}
	entities := web.Route{
		Method:          http.MethodPost,
		Path:            wire.FetchPath,
		Name:            "fetchEntities",
		Summary:         "Entities as they are now, for a subscriber that signs its request.",
		Body:            map[string]any{wire.JSONType: wire.Fetch{}},
		Answers:         map[string]any{wire.JSONType: wire.Fetched{}},
		SignatureHeader: wire.SignatureHeader,
		Handler:         handler((*push.Sender).ServeEntities),
	}
	return []web.Route{changes, hub, entities}
}
