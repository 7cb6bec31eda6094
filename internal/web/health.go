package web

import (
	"net/http"
	"slices"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web/access"
)

type health struct {
	Status string `json:"status"`
}

func (s *server) healthRoutes() []route {
	scrape := s.farm.Metrics()
	return []route{{
		path:    "/healthz",
		name:    "getHealth",
		summary: "Whether the daemon is alive.",
		answers: jsonOf(health{}),
		open:    true,
		handle:  asJSON(func(*request) (any, error) { return health{Status: "ok"}, nil }),
	}, {
		path:       "/readyz",
		name:       "getReadiness",
		summary:    "Whether the daemon can answer queries.",
		answers:    jsonOf(health{}),
		parameters: []parameter{{name: "wiki", help: "Ask about this wiki alone."}},
		lenient:    true,
		open:       true,
		handle:     asJSON(s.ready),
	}, {
		path:    "/metrics",
		name:    "getMetrics",
		summary: "Metrics for Prometheus.",
		answers: map[string]any{textType: ""},
		handle: func(w http.ResponseWriter, r *request) error {
			scrape.ServeHTTP(w, r.Request)
			return nil
		},
	}}
}

// ready keeps the wikis' names and troubles from those who lack a token that is set.
// To them, a wiki that does not exist is just not ready.
func (s *server) ready(r *request) (any, error) {
	err := s.readiness(r.text("wiki", ""))
	if err != nil && s.gate.access().Token != "" && !access.Trusted(r.Context()) {
		err = search.Refuse(search.Unavailable, "not ready; ask with the token to learn why")
	}
	return health{Status: "ready"}, err
}

// readiness reports why the named wiki cannot answer queries, or why the farm cannot if no wiki is named.
func (s *server) readiness(name string) error {
	if name == "" {
		return s.farmReadiness()
	}
	wiki, err := s.statusOf(name)
	if err != nil {
		return err
	}
	if !canAnswer(wiki) {
		return notReady(wiki)
	}
	return nil
}

// farmReadiness sound for the imports due at the start. After that one sound wiki is enough, so that
// neither a broken wiki nor a new one takes a whole farm out of service.
func (s *server) farmReadiness() error {
	wikis := s.farm.Statuses()
	for _, wiki := range wikis {
		if wiki.Condition == nil && !canAnswer(wiki) && !s.started.Load() {
			return notReady(wiki)
		}
	}
	if len(wikis) > 0 && !slices.ContainsFunc(wikis, canAnswer) {
		return notReady(wikis[0])
	}
	s.started.Store(true)
	return nil
}

// canAnswer counts a wiki that sound for an operator as sound: its graph is there, if ageing.
func canAnswer(w status.Wiki) bool {
	sound := w.Condition == nil || w.Condition.Reason == fsm.ReasonPaused || w.Condition.Reason == fsm.ReasonHeld
	return sound && (w.State == fsm.Synced || w.State == fsm.Updating)
}

func notReady(w status.Wiki) error {
	if w.Condition != nil {
		return search.Refuse(search.Unavailable, "the wiki %s is not ready: %s", w.Wiki, w.Condition.Reason)
	}
	return search.Refuse(search.Unavailable, "the wiki %s is not ready: its state is %s", w.Wiki, w.State)
}
