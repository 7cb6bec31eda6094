package daemon

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

// outlook is what the daemon keeps for those who only read: searches, metrics and the web page.
type outlook struct {
	made     sync.Once
	engine   *search.Engine
	registry *metrics.Registry
	trail    metrics.Trail

	// access has the [http] keys in force, once the daemon runs.
	access atomic.Pointer[config.Access]
	// exposure is the last warning of a private wiki that is left open. Only the roster uses it.
	exposure string

	// mu is shared by those who read the store, which must not be closed under them.
	mu           sync.RWMutex
	closed       bool
	stopSampling context.CancelFunc

	// shown guards what other parts of the daemon have added.
	shown  sync.Mutex
	actors []func() []status.Actor
	routes []web.Route
}

func (d *Daemon) readers() *outlook {
	o := &d.outlook
	o.made.Do(func() {
		o.registry = metrics.NewRegistry()
		metrics.Watch(o.registry, metrics.Wikis, d.Statuses)
		metrics.Watch(o.registry, metrics.Actors, d.Actors)
		o.engine = search.NewEngine(search.Options{Observe: o.registry.ObserveQuery})
	})
	return o
}

func (o *outlook) close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.closed = true; o.stopSampling != nil {
		o.stopSampling()
	}
}

// Metrics serves the metrics. From its first call on, the wikis are sampled for [Daemon.Samples].
func (d *Daemon) Metrics() http.Handler {
	o := d.readers()
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.stopSampling == nil && !o.closed {
		var ctx context.Context
		ctx, o.stopSampling = context.WithCancel(context.Background())
		go o.engine.Run(ctx)
		go func() {
			for ok := true; ok; ok = parallel.Sleep(ctx, metrics.SampleInterval) == nil {
				o.trail.Add(d.Statuses(), time.Now())
			}
		}()
	}
	return o.registry.Handler()
}

// ShowActors adds actors to the page, the API and the metrics. List is called for each request, and must not block.
func (d *Daemon) ShowActors(list func() []status.Actor) {
	d.outlook.shown.Lock()
	defer d.outlook.shown.Unlock()
	d.outlook.actors = append(d.outlook.actors, list)
}

// Actors describes the actors that sync no graph, by kind and name.
func (d *Daemon) Actors() []status.Actor {
	d.outlook.shown.Lock()
	lists := d.outlook.actors
	d.outlook.shown.Unlock()
	all := []status.Actor{}
	for _, list := range lists {
		all = append(all, list()...)
	}
	slices.SortFunc(all, func(a, b status.Actor) int { return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name)) })
	return all
}

// AddRoutes adds to the HTTP interface. It has no effect once that is up.
func (d *Daemon) AddRoutes(routes ...web.Route) {
	d.outlook.shown.Lock()
	defer d.outlook.shown.Unlock()
	d.outlook.routes = append(d.outlook.routes, routes...)
}

// Routes returns what was given to [Daemon.AddRoutes].
func (d *Daemon) Routes() []web.Route {
	d.outlook.shown.Lock()
	defer d.outlook.shown.Unlock()
	return d.outlook.routes
}

// Samples returns a wiki's lag and throughput of late.
func (d *Daemon) Samples(name string) []metrics.Sample { return d.outlook.trail.Samples(name) }

func (d *Daemon) memberNamed(name string) (farm.Member, bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	m, supervised := d.members[name]
	return m, supervised
}

// StatusOf describes a wiki, if it is one of the daemon's.
func (d *Daemon) StatusOf(name string) (status.Wiki, bool) {
	m, supervised := d.memberNamed(name)
	return d.statusOf(keyOf(m.Wiki)), supervised
}

// HistoryOf returns the latest notes on one of the daemon's wikis, oldest first.
func (d *Daemon) HistoryOf(name string) ([]fsm.Note, error) {
	d.outlook.mu.RLock()
	defer d.outlook.mu.RUnlock()
	if d.outlook.closed {
		return nil, errStopping
	}
	m, _ := d.memberNamed(name)
	return d.store.History(keyOf(m.Wiki))
}

var errStopping = errors.New("wikisync is stopping")
