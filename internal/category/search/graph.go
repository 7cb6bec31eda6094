package search

import (
	"context"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/graphserv/client"
	"github.com/wikisync/wikisync/internal/state/status"
)

// usableGraph is a graph that holds the wiki.
type usableGraph struct {
	Graph
	// listsLoops is false for the original server.
	listsLoops bool
}

// openGraph is for a wiki without an index. It refuses a graph that does not hold the wiki, and returns nil unless
// there is one with the categories and all pages of the given namespaces, where nil means all.
// Otherwise the answer is taken to come from the graph, and says what is known against it.
func (q *query) openGraph(ctx context.Context, namespaces []int) (*usableGraph, error) {
	if q.Graph == nil {
		return nil, nil
	}
	sync := q.Status()
	graph, err := q.Graph()
	if err != nil {
		return nil, err
	}
	info, err := graph.Info(ctx)
	if err != nil {
		return nil, err
	}
	contents, err := syncer.ContentsOf(info, sync.Wiki)
	if err != nil {
		return nil, err
	}
	if err := refuseUnfit(info, contents, sync); err != nil {
		return nil, err
	}
	held := q.Namespaces
	if contents.Stamped {
		held = contents.Namespaces
	}
	if !holds(held, namespaces) {
		return nil, nil
	}
	if !contents.Stamped {
		q.about.markPartial("the graph %s was not written by wikisync, so it may differ from the wiki", sync.Graph)
	}
	q.about.describeCopy(sync, contents.Loading)
	return &usableGraph{Graph: graph, listsLoops: info.Extended}, nil
}

func refuseUnfit(info client.Info, contents syncer.Contents, sync status.Wiki) error {
	switch {
	case contents.OtherWiki != "":
		return Refuse(Unavailable, "the graph %s holds the wiki %s, not %s; give each wiki a graph of its own",
			sync.Graph, contents.OtherWiki, sync.Wiki)
	case contents.Loading && (info.Arcs == 0 || !info.Extended): // our server keeps the old arcs meanwhile
		return refuseUnfinished(sync)
	case contents.Emptied, !contents.Stamped && info.Arcs == 0:
		return Refuse(Unavailable, "the graph %s is empty; `wikisync run` or `wikisync import` fills it", sync.Graph)
	}
	return nil
}
