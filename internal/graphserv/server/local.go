package server

import (
	"context"
	"errors"
	"fmt"

	"github.com/wikisync/wikisync/internal/graphserv/graph"
)

// Descendants is traverse-successors for the process that embeds the server, without the cost of
// spelling a million ids and reading them back. The ids are valid during visit. It is not called
// if no arc touches start. The caller bounds how many such searches hold memory at once.
func (s *Server) Descendants(ctx context.Context, name string, start, depth uint32, visit func(ids []uint32)) error {
	g := s.store.Get(name)
	if g == nil {
		return fmt.Errorf("the embedded graph server has no graph %s", name)
	}
	search := g.State().Arcs.NewSearch(func(int) error { return ctx.Err() })
	defer search.Close()
	ids, err := search.Select(graph.Traversal{Start: start, Direction: graph.Successors, Depth: depth})
	if errors.Is(err, graph.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	visit(ids)
	return nil
}
