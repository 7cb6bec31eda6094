// Package daemon makes the parts, starts them and stops them. The work itself is in the packages below it.
//
// Only one process can have the state folder open. A command therefore runs in that process,
// whether it is the daemon or another command, and otherwise opens the folder itself; see [Session].
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/wikisync/wikisync/internal/daemon/sites"
	"github.com/wikisync/wikisync/internal/daemon/sizing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/index"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/commands"
	"github.com/wikisync/wikisync/internal/daemon/control"
	"github.com/wikisync/wikisync/internal/daemon/graphs"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/daemon/statedir"
	"github.com/wikisync/wikisync/internal/daemon/wikis"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/api"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

const (
	// briefLock is how long a daemon that is starting waits for a command to let go of the state folder.
	briefLock = 3 * time.Second
	lockRetry = 20 * time.Millisecond
)

// Options are what a daemon needs from its process.
type Options struct {
	Config *config.Config
	Log    *slog.Logger
	// Fatal ends the process, when the state can no longer be written.
	Fatal func(error)
	// WrapSource, if not nil, stands between each wiki and its database.
	WrapSource func(wiki string, _ source.Source) source.Source
	// OnWalk, if not nil, is told how far the searches are that read a wiki through its API.
	OnWalk func(api.Progress)
}

// Daemon is an open state folder and the parts that work on it. It is safe for concurrent use.
type Daemon struct {
	Options

	// What the parts share.
	store      *state.Store
	indexes    *index.Set
	supervisor *actors.Supervisor
	databases  *sqlwiki.Pool
	apis       *api.Pool
	graphs     *graphs.Servers
	sites      *sites.Learner
	metrics    *metrics.Registry

	// The parts.
	wikis    *wikis.Set
	services *services.Set
	search   *search.Engine
	executor *commands.Executor

	// stopControl is nil unless other processes' commands are being served.
	stopControl func()
}

// Open opens the state folder and serves the commands of other processes, which ending ctx interrupts.
// It waits a little for a brief command to let go of the folder.
func Open(ctx context.Context, opts Options) (*Daemon, error) {
	deadline := time.Now().Add(briefLock)
	d, err := open(opts, false)
	for errors.Is(err, state.ErrLocked) {
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("%w %s; stop it, or give this one another [state] dir", err, opts.Config.StateDir)
		}
		if err := parallel.Sleep(ctx, lockRetry); err != nil {
			return nil, err
		}
		d, err = open(opts, false)
	}
	if err != nil {
		return nil, err
	}
	if err := d.serveCommands(ctx); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// open fails with [state.ErrLocked] if another process has the folder. With scratch, it uses an
// empty state in memory instead, and leaves the disk alone.
func open(opts Options, scratch bool) (*Daemon, error) {
	dir := opts.Config.StateDir
	storeOptions := state.Options{Fatal: opts.Fatal}
	if scratch {
		storeOptions.FS = vfs.NewMem()
	} else if err := statedir.Prepare(dir); err != nil {
		return nil, err
	}
	store, err := state.Open(statedir.Store(dir), storeOptions)
	if err != nil {
		return nil, err
	}
	d := &Daemon{Options: opts, store: store, indexes: index.Open(store, storeOptions.FS, statedir.Indexes(dir))}
	d.makeParts()
	return d, nil
}

// makeParts does no I/O, and starts nothing.
func (d *Daemon) makeParts() {
	dir := d.Config.StateDir
	d.supervisor = actors.NewSupervisor()
	d.databases = &sqlwiki.Pool{}
	d.apis = &api.Pool{}
	d.graphs = graphs.New(graphs.Options{
		Dir:        statedir.Graphs(dir),
		Embedded:   d.Config.Embedded,
		Log:        d.Log,
		OnDiskFull: d.endOnFullDisk,
	})
	d.sites = sites.New(d.store, d.Log)
	d.sites.APIs = d.apis
	d.metrics = metrics.NewRegistry()

	host, _ := os.Hostname()
	d.wikis = wikis.New(wikis.Options{
		Store:       d.store,
		Indexes:     d.indexes,
		Supervisor:  d.supervisor,
		Databases:   d.databases,
		APIs:        d.apis,
		ListingsDir: statedir.Listings(dir),
		DumpsDir:    statedir.Dumps(dir),
		Graphs:      d.graphs,
		Sites:       d.sites,
		Room:        sizing.NewRoom(dir),
		Owner:       host + ":" + dir,
		Log:         d.Log,
		WrapSource:  d.WrapSource,
		OnWalk:      d.OnWalk,
	})
	shared := services.Options{Store: d.store, Supervisor: d.supervisor, Databases: d.databases, Log: d.Log}
	d.services = services.New(shared, d.Config)
	d.search = search.NewEngine(search.Options{Observe: d.metrics.ObserveQuery})
	d.executor = &commands.Executor{StateDir: dir, Wikis: d.wikis, Services: d.services, Search: d.search}

	metrics.Register(d.metrics, metrics.Wikis, d.wikis.Statuses)
	d.services.AddMetrics(d.metrics)
}

func (d *Daemon) endOnFullDisk(cause error) {
	if d.Fatal != nil {
		d.Fatal(fmt.Errorf("cannot write the graphs in %s: %w; free some of the disk and start again, nothing is lost",
			d.Config.StateDir, cause))
	}
}

func (d *Daemon) serveCommands(ctx context.Context) (err error) {
	d.stopControl, err = control.Listen(ctx, d.Config.StateDir, d.executor.Execute)
	return err
}

// Statuses describes the daemon's wikis, by name.
func (d *Daemon) Statuses() []status.Wiki { return d.wikis.Statuses() }

// Close stops the actors, waits for the commands under way, and closes everything. Run must have returned.
func (d *Daemon) Close() error {
	d.supervisor.Stop()
	if d.stopControl != nil {
		d.stopControl()
	}
	d.services.Close()
	d.wikis.Close()
	d.databases.Close()
	d.sites.Close()
	d.indexes.Close()
	return errors.Join(d.graphs.Close(), d.store.Close())
}
