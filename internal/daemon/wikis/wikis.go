package daemon

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
)

func embeds(m farm.Member) bool { return m.Err == nil && m.GraphServ.Host == "" }

// listWikis is the farm's list, which may be empty if there are services.
func (d *Daemon) listWikis(ctx context.Context, cfg *config.Config, sel farm.Selection) ([]farm.Member, error) {
	if d.onlyServices(cfg, sel) {
		return nil, cfg.Secrets()
	}
	graphs := func(ctx context.Context) ([]state.Key, error) { return d.listGraphs(ctx, cfg) }
	return farm.Farm{Config: cfg, Pool: &d.databases, Graphs: graphs}.List(ctx, sel)
}

// usableList also fails if not one wiki has usable settings.
func (d *Daemon) usableList(ctx context.Context, cfg *config.Config, sel farm.Selection) ([]farm.Member, error) {
	members, err := d.listWikis(ctx, cfg, sel)
	if len(members) > 0 && !slices.ContainsFunc(members, func(m farm.Member) bool { return m.Err == nil }) {
		return nil, members[0].Err
	}
	return members, err
}

func (d *Daemon) listGraphs(ctx context.Context, cfg *config.Config) (keys []state.Key, err error) {
	settings := cfg.GraphServ
	if settings.Colocated {
		settings.Host = cfg.MySQL.Host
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

// supervised returns the daemon's wikis, by name. The caller must not change them.
func (d *Daemon) supervised() []farm.Member {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.byName
}

// Statuses describes the daemon's wikis, by name.
func (d *Daemon) Statuses() []status.Wiki {
	members := d.supervised()
	all := make([]status.Wiki, 0, len(members))
	for _, m := range members {
		all = append(all, d.statusOf(keyOf(m.Wiki)))
	}
	return all
}
