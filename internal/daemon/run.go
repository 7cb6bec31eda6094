package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"sync"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/check"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
)

// Plan says which wikis to sync, and from where.
type Plan struct {
	farm.Selection
	// Since, if not nil, is where each wiki's first pass starts.
	Since *syncer.Since
	// Started, if not nil, is called once the daemon is up, with the addresses that it listens on.
	Started func(graphAddress, httpAddress string)
	// Reloads brings configurations to go on with.
	Reloads <-chan *config.Config
}

// Run keeps the wikis in sync until ctx ends. Only a failure to start is an error.
func (d *Daemon) Run(ctx context.Context, plan Plan) error {
	members, err := d.listUsableWikis(ctx, d.Config, plan.Selection)
	if err != nil {
		return err
	}
	var parts sync.WaitGroup
	defer parts.Wait()
	// The indexes are read while the graphs are.
	parts.Go(func() { d.preloadIndexes(ctx, members) })
	if d.needsEmbeddedServer(members, plan.Selection) {
		if err := d.graphs.Listen(); err != nil {
			return err
		}
	}
	if err := d.services.Follow(ctx, d.Config); err != nil {
		return err
	}
	listener, err := d.listenHTTP()
	if err != nil {
		return err
	}
	settings := newReloader(d, plan)
	settings.apply(d.Config, members)

	var httpAddress string
	if listener != nil {
		httpAddress = listener.Addr().String()
		d.Log.Info("the HTTP interface is up", "listen", httpAddress)
		view := &view{daemon: d}
		parts.Go(func() { view.sample(ctx) })
		parts.Go(func() { view.serve(ctx, listener, settings.access) })
	}
	if plan.Started != nil {
		plan.Started(d.graphs.ListenAddress(), httpAddress)
	}
	settings.run(ctx)
	return nil
}

func (d *Daemon) preloadIndexes(ctx context.Context, members []farm.Member) {
	for _, member := range members {
		if ctx.Err() == nil {
			d.indexes.Preload(member.Key())
		}
	}
}

// needsEmbeddedServer is true for an empty list too, where graphs may be made there later.
func (d *Daemon) needsEmbeddedServer(members []farm.Member, sel farm.Selection) bool {
	if len(members) > 0 {
		return slices.ContainsFunc(members, farm.Member.IsEmbedded)
	}
	return d.Config.GraphServ.Host == "" && !d.Config.GraphServ.Colocated && !hasOnlyServices(d.Config, sel)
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

// RunOnce brings each wiki and service up to date, side by side, and returns.
func (d *Daemon) RunOnce(ctx context.Context, plan Plan) error {
	members, err := d.listUsableWikis(ctx, d.Config, plan.Selection)
	if err != nil {
		return err
	}
	for _, note := range check.SettingsNotes(d.Config, plan.Selection, members) {
		logNote(d.Log, note)
	}
	var ofServices error
	var running sync.WaitGroup
	running.Go(func() { ofServices = d.services.Once(ctx) })
	ofWikis := d.wikis.Once(ctx, members, plan.Since)
	running.Wait()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Join(ofWikis, ofServices)
}

// Check tries everything that the configuration names. Its parts get an empty state, so it changes nothing.
func Check(ctx context.Context, opts Options, sel farm.Selection, report func(status.Finding)) error {
	d, err := open(opts, true)
	if err != nil {
		return err
	}
	session := &Session{Options: opts}
	stored, askErr := session.Execute(ctx, commands.Request{Command: commands.Status})
	closeErr := session.Close()
	check.Run(ctx, check.Options{
		Config:    opts.Config,
		Selection: sel,
		List: func(ctx context.Context, sel farm.Selection) ([]farm.Member, error) {
			return d.listWikis(ctx, opts.Config, sel)
		},
		Running:   askErr == nil && session.daemon() == nil,
		Stored:    stored.Statuses,
		StateErr:  cmp.Or(askErr, closeErr),
		Owner:     d.wikis.Owner,
		Databases: d.databases,
		APIs:      d.apis,
		Graphs:    d.graphs,
		Services:  d.services,
		Log:       d.Log,
	}, report)
	err = d.Close()
	return cmp.Or(ctx.Err(), err)
}

// hasOnlyServices reports whether the daemon is there for its services alone, with no graph to sync.
func hasOnlyServices(cfg *config.Config, sel farm.Selection) bool {
	return sel.NamesNoWiki(cfg) && services.Configured(cfg)
}

// listWikis is the farm's list, which may be empty if there are services.
func (d *Daemon) listWikis(ctx context.Context, cfg *config.Config, sel farm.Selection) ([]farm.Member, error) {
	if hasOnlyServices(cfg, sel) {
		return nil, cfg.Secrets()
	}
	listGraphs := func(ctx context.Context) ([]state.Key, error) { return d.wikis.ListGraphs(ctx, cfg) }
	return farm.Farm{Config: cfg, Pool: d.databases, Graphs: listGraphs}.List(ctx, sel)
}

// listUsableWikis also fails if not one wiki has usable settings.
func (d *Daemon) listUsableWikis(ctx context.Context, cfg *config.Config, sel farm.Selection) ([]farm.Member, error) {
	members, err := d.listWikis(ctx, cfg, sel)
	if len(members) > 0 && !slices.ContainsFunc(members, func(m farm.Member) bool { return m.Err == nil }) {
		return nil, members[0].Err
	}
	return members, err
}
