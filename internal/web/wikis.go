package web

import (
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

// activity is what the page shows of a wiki beyond its status.
type activity struct {
	Samples []metrics.Sample `json:"samples"`
	// LastPageID is where a running scan or audit will end. It is nil if none runs, or the wiki has no index yet.
	LastPageID *uint32 `json:"last_page_id"`
}

func (s *server) wikiRoutes() []route {
	aboutWiki := func(answer func(*request, status.Wiki) (any, error)) handler {
		return asJSON(func(r *request) (any, error) {
			w, err := statusIn(s.farmFor(r), r.PathValue("wiki"))
			if err != nil {
				return nil, err
			}
			return answer(r, w)
		})
	}
	return []route{{
		path:       "/api/wikis",
		name:       "listWikis",
		summary:    "The status of every wiki, by name.",
		answers:    jsonOf([]status.Wiki{}),
		compressed: true,
		handle:     asJSON(func(r *request) (any, error) { return s.farmFor(r).Statuses(), nil }),
	}, {
		path:    "/api/actors",
		name:    "listActors",
		summary: "The status of every actor that syncs no graph.",
		answers: jsonOf([]status.Actor{}),
		handle:  asJSON(func(r *request) (any, error) { return s.farmFor(r).Actors(), nil }),
	}, {
		path:    "/api/wikis/{wiki}",
		name:    "getWiki",
		summary: "The status of one wiki.",
		answers: jsonOf(status.Wiki{}),
		handle:  aboutWiki(func(_ *request, w status.Wiki) (any, error) { return w, nil }),
	}, {
		path:    "/api/wikis/{wiki}/history",
		name:    "getHistory",
		summary: "A wiki's latest transitions and errors, oldest first.",
		answers: jsonOf([]fsm.Note{}),
		handle:  aboutWiki(func(r *request, w status.Wiki) (any, error) { return s.farmFor(r).HistoryOf(w.Wiki) }),
	}, {
		path:       "/api/wikis/{wiki}/activity",
		name:       "getActivity",
		summary:    "A wiki's lag and throughput in the last quarter of an hour.",
		answers:    jsonOf(activity{}),
		compressed: true,
		handle:     aboutWiki(func(_ *request, w status.Wiki) (any, error) { return s.activityOf(w), nil }),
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

func (s *server) activityOf(w status.Wiki) activity {
	result := activity{Samples: s.farm.Samples(w.Wiki)}
	if w.Scan.Running || w.Audit.Running {
		result.LastPageID = s.lastPageID(w.Wiki)
	}
	return result
}

func (s *server) lastPageID(name string) *uint32 {
	wiki, err := s.farm.Search(name)
	if err != nil {
		return nil
	}
	id, err := wiki.LastPageID()
	if err != nil {
		return nil
	}
	return &id
}
