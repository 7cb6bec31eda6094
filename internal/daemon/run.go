package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/catsync"
	"github.com/wikisync/wikisync/internal/farm"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/status"
	"github.com/wikisync/wikisync/internal/web"
)

// Plan says which wikis to sync, and from where.
type Plan struct {
	farm.Selection
	// Since, if not nil, is where each wiki's first pass starts.
	Since *catsync.Since
	// Started, if not nil, is called once the daemon is up, with the addresses that it listens on.
	Started func(graphAddress, httpAddress string)
}

func (p Plan) task(mode catsync.Mode) task {
	if p.Since == nil {
		return task{mode: mode}
	}
	return task{mode: mode, since: new(*p.Since)} // each wiki uses up its own
}

// Run keeps the wikis in sync until ctx ends. Only a failure to start is an error.
func (d *Daemon) Run(ctx context.Context, plan Plan) error {
	members, err := d.firstList(ctx, plan.Selection)
	if err != nil {
		return err
	}
	farmEmbeds := d.Config.GraphServ.Host == "" && !d.Config.GraphServ.Colocated && !d.onlyServices(plan.Selection)
	if slices.ContainsFunc(members, embeds) || farmEmbeds && len(members) == 0 {
		if err := d.graphs.listen(); err != nil {
			return err
		}
	}
	if err := d.followServices(ctx, d.Config); err != nil {
		return err
	}
	listener, err := d.listenHTTP()
	if err != nil {
		return err
	}
	known := map[string]bool{}
	d.follow(members, plan, known)
	var httpAddress string
	if listener != nil {
		httpAddress = listener.Addr().String()
		defer d.serveHTTP(listener)()
	}
	if plan.Started != nil {
		plan.Started(d.graphs.address, httpAddress)
	}
	var lastFailure string
	for sleep(ctx, d.Config.ListPeriod) == nil {
		members, err := d.listWikis(ctx, plan.Selection)
		if err == nil && slices.ContainsFunc(members, embeds) {
			err = d.graphs.listen()
		}
		if err == nil {
			lastFailure = ""
			d.follow(members, plan, known)
		} else if ctx.Err() == nil && err.Error() != lastFailure {
			lastFailure = err.Error()
			d.Log.Warn("cannot refresh the list of wikis, so the last one stays in force", "error", err)
		}
	}
	return nil
}

func embeds(m farm.Member) bool { return m.Err == nil && m.GraphServ.Host == "" }

func (d *Daemon) farm() farm.Farm {
	return farm.Farm{Config: d.Config, Pool: &d.databases, Graphs: d.listGraphs}
}

// firstList also fails if not one wiki has usable settings.
func (d *Daemon) firstList(ctx context.Context, sel farm.Selection) ([]farm.Member, error) {
	members, err := d.listWikis(ctx, sel)
	if len(members) > 0 && !slices.ContainsFunc(members, func(m farm.Member) bool { return m.Err == nil }) {
		return nil, members[0].Err
	}
	return members, err
}

func (d *Daemon) listGraphs(ctx context.Context) (keys []state.Key, err error) {
	settings := d.Config.GraphServ
	if settings.Colocated {
		settings.Host = d.Config.MySQL.Host
	}
	if strings.Contains(settings.Host, "{wiki}") {
		return nil, errors.New("--wikis-from graphs needs one graph server, and its host holds {wiki}; use --wikis-from meta")
	}
	graphs, err := d.graphs.client(settings)
	if err != nil {
		return nil, err
	}
	names, err := graphs.Graphs(ctx)
	wikiOf := map[string]string{}
	for _, key := range d.store.Keys() {
		if w, _ := d.store.Wiki(key); w.Progress.Generation != "" {
			wikiOf[key.Graph] = key.Wiki
		}
	}
	for _, name := range names {
		keys = append(keys, state.Key{Wiki: wikiOf[name], Graph: name})
	}
	return keys, err
}

// follow makes the actors match the list. Known holds the wikis that have had their first pass.
func (d *Daemon) follow(list []farm.Member, plan Plan, known map[string]bool) {
	wanted := map[string]farm.Member{}
	for _, m := range list {
		wanted[m.Name] = d.prepare(m)
	}
	d.mu.Lock()
	before := d.members
	d.members = wanted
	d.mu.Unlock()
	for name, old := range before {
		if m, stays := wanted[name]; !stays || placeOf(m.Wiki) != placeOf(old.Wiki) {
			d.supervisor.Dismiss(seatOf(keyOf(old.Wiki)))
			d.release(old)
			d.Log.Info("no longer on the list", "wiki", seatOf(keyOf(old.Wiki)))
		}
	}
	for _, listed := range list {
		m := wanted[listed.Name]
		if old, ran := before[m.Name]; ran && reflect.DeepEqual(old.Wiki, m.Wiki) && fmt.Sprint(old.Err) == fmt.Sprint(m.Err) {
			continue
		}
		t := plan.task(catsync.Continuous)
		if known[m.Name] {
			t.since = nil
		}
		known[m.Name] = known[m.Name] || m.Err == nil
		d.supervisor.Supervise(d.spec(m, func() actors.Worker { return d.newWorker(m, t) }))
	}
}

// supervised returns the daemon's wikis, by name.
func (d *Daemon) supervised() []farm.Member {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.SortedFunc(maps.Values(d.members), func(a, b farm.Member) int { return strings.Compare(a.Name, b.Name) })
}

// Statuses describes the daemon's wikis, by name.
func (d *Daemon) Statuses() []status.Wiki {
	all := []status.Wiki{}
	for _, m := range d.supervised() {
		all = append(all, d.statusOf(keyOf(m.Wiki)))
	}
	return all
}

// listenHTTP returns nil if the HTTP interface is off.
func (d *Daemon) listenHTTP() (net.Listener, error) {
	if d.Config.HTTPListen == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", d.Config.HTTPListen)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP: %w; stop what has that address, or change [http] listen", err)
	}
	return listener, nil
}

func (d *Daemon) serveHTTP(listener net.Listener) (stop func()) {
	d.Log.Info("the HTTP interface is up", "listen", listener.Addr().String())
	server := &http.Server{
		Handler: web.Handler(d), ErrorLog: slog.NewLogLogger(d.Log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute,
	}
	go func() { _ = server.Serve(listener) }()
	return func() { _ = server.Close() }
}
