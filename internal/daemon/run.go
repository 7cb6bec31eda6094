package daemon

import (
	"context"
	"slices"
	"time"

	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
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

func (p Plan) task(mode syncer.Mode) task {
	if p.Since == nil {
		return task{mode: mode}
	}
	return task{mode: mode, since: new(*p.Since)} // each wiki uses up its own
}

// Run keeps the wikis in sync until ctx ends. Only a failure to start is an error.
func (d *Daemon) Run(ctx context.Context, plan Plan) error {
	members, err := d.usableList(ctx, d.Config, plan.Selection)
	if err != nil {
		return err
	}
	farmEmbeds := d.Config.GraphServ.Host == "" && !d.Config.GraphServ.Colocated && !d.onlyServices(d.Config, plan.Selection)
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
	r := roster{Daemon: d, plan: plan, config: d.Config, known: map[string]bool{}}
	r.follow(members)
	var httpAddress string
	if listener != nil {
		httpAddress = listener.Addr().String()
		defer d.serveHTTP(listener)()
	}
	if plan.Started != nil {
		plan.Started(d.graphs.address, httpAddress)
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(r.config.ListPeriod):
			r.refresh(ctx)
		case cfg := <-plan.Reloads:
			r.reload(ctx, cfg)
		}
	}
}
