package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/graphserv/server"
	"github.com/wikisync/wikisync/internal/state/status"
)

// Question is the arguments of [Query]. One of Search, Why, Parents and Cycles is set.
type Question struct {
	Search *search.Search `json:"search"`
	Why    *search.Why    `json:"why"`
	// Parents names a page, and Depth goes with it.
	Parents *string `json:"parents"`
	Depth   uint32  `json:"depth"`
	// Cycles is the most to list.
	Cycles *int `json:"cycles"`
	// Timeout, unless 0, replaces the limit that holds over HTTP.
	Timeout time.Duration `json:"timeout"`
}

// Answer is the result of [Query]. One field is set.
type Answer struct {
	Listing  *search.Listing  `json:"listing,omitempty"`
	Path     *search.Path     `json:"path,omitempty"`
	Ancestry *search.Ancestry `json:"ancestry,omitempty"`
	Cycles   *search.Cycles   `json:"cycles,omitempty"`
}

// Search returns what takes the questions about one of the daemon's wikis.
func (d *Daemon) Search(name string) (*search.Wiki, error) {
	m, supervised := d.memberNamed(name)
	if !supervised {
		return nil, fmt.Errorf("the wiki %s is no longer synced", name)
	}
	return d.searchOf(m)
}

func (d *Daemon) searchOf(m farm.Member) (*search.Wiki, error) {
	if m.Err != nil {
		return nil, m.Err
	}
	// Other settings get a client of their own, so a search never holds a connection that the sync waits for.
	settings := m.GraphServ
	settings.User, settings.Password, settings.Timeout = "", "", settings.Timeout+search.DefaultLimits.Time
	graphs, err := d.graphs.client(settings)
	if err != nil {
		return nil, err
	}
	var graph search.Graph = graphs.Graph(m.Graph)
	if settings.Host == "" {
		graph = embeddedGraph{graph, d.graphs.embedded, m.Graph} // making the client has opened the server
	}
	return d.readers().engine.Wiki(search.Target{Name: m.Name, Namespaces: m.Namespaces, Catalog: d.databases.Catalog(m.Tables()), Graph: graph,
		Status: func() status.Wiki { return d.statusOf(keyOf(m.Wiki)) }}), nil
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

func (d *Daemon) query(ctx context.Context, r Request) (response Response, err error) {
	if w := r.Settings; w != nil && w.GraphServ.Host == "" && !d.hasEmbeddedGraphs() {
		return response, fmt.Errorf("the wiki %s has not been synced with the state in %s; run `wikisync import %[1]s` first", r.Wiki, d.Config.StateDir)
	}
	w, err := d.searchOf(d.memberFor(r))
	if err != nil {
		return response, err
	}
	q, a := cmp.Or(r.Question, &Question{}), &response.Answer
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(q.Timeout, search.DefaultLimits.Time))
	defer cancel()
	switch {
	case q.Search != nil:
		a.Listing, err = pointTo(w.Pages(ctx, *q.Search))
	case q.Why != nil:
		a.Path, err = pointTo(w.Path(ctx, *q.Why))
	case q.Parents != nil:
		a.Ancestry, err = pointTo(w.Parents(ctx, *q.Parents, q.Depth))
	case q.Cycles != nil:
		a.Cycles, err = pointTo(w.Cycles(ctx, *q.Cycles))
	default:
		err = errors.New("the running wikisync does not know this kind of query; restart it")
	}
	return response, err
}

func pointTo[T any](value T, err error) (*T, error) { return &value, err }

// hasEmbeddedGraphs keeps a mere question from making the embedded server's folder.
func (d *Daemon) hasEmbeddedGraphs() bool {
	_, err := os.Stat(filepath.Join(d.Config.StateDir, graphsFolder))
	return !errors.Is(err, fs.ErrNotExist)
}
