package web

import (
	"context"
	"net/http"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web/access"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

// lastPageTimeout keeps a slow database from holding up the page that shows it to be slow.
const lastPageTimeout = 500 * time.Millisecond

type health struct {
	Status string `json:"status"`
}

// activity is what the page shows of a wiki beyond its status.
type activity struct {
	Samples []metrics.Sample `json:"samples"`
	// LastPageID is where a running scan or audit will end. It is nil if none runs, or the database does not answer.
	LastPageID *uint32 `json:"last_page_id"`
}

func (s *server) healthRoutes() []route {
	scrape := s.farm.Metrics()
	return []route{{
		path: "/healthz", name: "getHealth", summary: "Whether the daemon is alive.", answers: jsonOf(health{}),
		open:   true,
		handle: asJSON(func(*request) (any, error) { return health{"ok"}, nil }),
	}, {
		path: "/readyz", name: "getReadiness", summary: "Whether the daemon can answer queries.", answers: jsonOf(health{}),
		parameters: []parameter{{name: "wiki", help: "Ask about this wiki alone."}}, lenient: true,
		open: true, handle: asJSON(s.ready),
	}, {
		path: "/metrics", name: "getMetrics", summary: "Metrics for Prometheus.", answers: map[string]any{textType: ""},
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
	return health{"ready"}, err
}

// readiness waits for the imports due at the start. After that one sound wiki is enough, so that
// neither a broken wiki nor a new one takes a whole farm out of service.
func (s *server) readiness(name string) error {
	if name != "" {
		w, err := s.statusOf(name)
		if err == nil && !canAnswer(w) {
			err = notReady(w)
		}
		return err
	}
	all, sound := s.farm.Statuses(), false
	for _, w := range all {
		if w.Condition == nil && !canAnswer(w) && !s.started.Load() {
			return notReady(w)
		}
		sound = sound || canAnswer(w)
	}
	if len(all) > 0 && !sound {
		return notReady(all[0])
	}
	s.started.Store(true)
	return nil
}

// canAnswer counts a wiki that waits for an operator as sound: its graph is there, if ageing.
func canAnswer(w status.Wiki) bool {
	waits := w.Condition == nil || w.Condition.Reason == fsm.ReasonPaused || w.Condition.Reason == fsm.ReasonHeld
	return waits && (w.State == fsm.Synced || w.State == fsm.Updating)
}

func notReady(w status.Wiki) error {
	if w.Condition != nil {
		return search.Refuse(search.Unavailable, "the wiki %s is not ready: %s", w.Wiki, w.Condition.Reason)
	}
	return search.Refuse(search.Unavailable, "the wiki %s is not ready: its state is %s", w.Wiki, w.State)
}

func (s *server) wikiRoutes() []route {
	aboutWiki := func(answer func(*request, status.Wiki) (any, error)) func(http.ResponseWriter, *request) error {
		return asJSON(func(r *request) (any, error) {
			w, err := statusIn(s.farmFor(r), r.PathValue("wiki"))
			if err != nil {
				return nil, err
			}
			return answer(r, w)
		})
	}
	return []route{{
		path: "/api/wikis", name: "listWikis", summary: "The status of every wiki, by name.", answers: jsonOf([]status.Wiki{}), compressed: true,
		handle: asJSON(func(r *request) (any, error) { return s.farmFor(r).Statuses(), nil }),
	}, {
		path: "/api/actors", name: "listActors", summary: "The status of every actor that syncs no graph.", answers: jsonOf([]status.Actor{}),
		handle: asJSON(func(r *request) (any, error) { return s.farmFor(r).Actors(), nil }),
	}, {
		path: "/api/wikis/{wiki}", name: "getWiki", summary: "The status of one wiki.", answers: jsonOf(status.Wiki{}),
		handle: aboutWiki(func(_ *request, w status.Wiki) (any, error) { return w, nil }),
	}, {
		path: "/api/wikis/{wiki}/history", name: "getHistory", summary: "A wiki's latest transitions and errors, oldest first.", answers: jsonOf([]fsm.Note{}),
		handle: aboutWiki(func(r *request, w status.Wiki) (any, error) { return s.farmFor(r).HistoryOf(w.Wiki) }),
	}, {
		path: "/api/wikis/{wiki}/activity", name: "getActivity", summary: "A wiki's lag and throughput in the last quarter of an hour.", answers: jsonOf(activity{}), compressed: true,
		handle: aboutWiki(func(r *request, w status.Wiki) (any, error) { return s.activityOf(r.Context(), w), nil }),
	}}
}

func (s *server) statusOf(name string) (status.Wiki, error) { return statusIn(s.farm, name) }

func statusIn(farm Farm, name string) (status.Wiki, error) {
	w, supervised := farm.StatusOf(name)
	if !supervised {
		return w, search.Refuse(search.NotFound, "unknown wiki %q; /api/wikis lists them", name)
	}
	return w, nil
}

func (s *server) activityOf(ctx context.Context, w status.Wiki) activity {
	a := activity{Samples: s.farm.Samples(w.Wiki)}
	if !w.Scan.Running && !w.Audit.Running {
		return a
	}
	ctx, cancel := context.WithTimeout(ctx, lastPageTimeout)
	defer cancel()
	if searched, err := s.farm.Search(w.Wiki); err == nil {
		if id, err := searched.LastPageID(ctx); err == nil {
			a.LastPageID = &id
		}
	}
	return a
}
