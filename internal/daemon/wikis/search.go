package wikis

import (
	"context"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/graphserv/server"
	"github.com/wikisync/wikisync/internal/state/status"
)

// SearchTarget returns what the questions about a member read.
func (s *Set) SearchTarget(m farm.Member) (search.Target, error) {
	if m.Err != nil {
		return search.Target{}, m.Err
	}
	// Other settings get a client of their own, so a search never holds a connection that the sync waits for.
	settings := m.GraphServ
	settings.User = ""
	settings.Password = ""
	settings.Timeout += search.DefaultLimits.Time
	reader, err := s.Graphs.Client(settings)
	if err != nil {
		return search.Target{}, err
	}
	var graph search.Graph = reader.Graph(m.Graph)
	if settings.Host == "" {
		graph = embeddedGraph{Graph: graph, server: s.Graphs.Embedded(), name: m.Graph}
	}
	return search.Target{
		Name:       m.Name,
		Namespaces: m.Namespaces,
		Catalog:    s.Databases.Catalog(m.Tables()),
		Graph:      graph,
		Status:     func() status.Wiki { return s.Status(m.Key()) },
	}, nil
}

// embeddedGraph takes the large answers straight from the embedded server.
type embeddedGraph struct {
	search.Graph
	server *server.Server
	name   string
}

func (g embeddedGraph) Descendants(ctx context.Context, start, depth uint32, visit func([]uint32)) error {
	return g.server.Descendants(ctx, g.name, start, depth, visit)
}
