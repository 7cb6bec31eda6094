package wikis

import (
	"context"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wiki/titles"
)

// SearchTarget returns what the questions about a member read.
func (s *Set) SearchTarget(m farm.Member) (search.Target, error) {
	if m.Err != nil {
		return search.Target{}, m.Err
	}
	target := search.Target{
		Name:       m.Name,
		Index:      s.Indexes.Of(m.Key()),
		Catalog:    s.catalogOf(m),
		Namespaces: m.Namespaces,
		Site:       func(ctx context.Context) (*titles.Site, []string) { return s.Sites.Site(ctx, m.Wiki) },
		Status:     func() status.Wiki { return s.Status(m.Key()) },
	}
	// An API tells of pages as it lists them, so a graph would spare no requests.
	if m.Source == config.FromDatabase {
		target.Graph = func() (search.Graph, error) { return s.graphToSearch(m) }
	}
	return target, nil
}

// graphToSearch has a client of its own, so that a search never holds a connection that the sync waits for.
func (s *Set) graphToSearch(m farm.Member) (search.Graph, error) {
	settings := m.GraphServ
	settings.User = ""
	settings.Password = ""
	settings.Timeout += search.DefaultLimits.Time
	reader, err := s.Graphs.Client(settings)
	if err != nil {
		return nil, err
	}
	return reader.Graph(m.Graph), nil
}
