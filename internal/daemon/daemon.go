// Package daemon puts the parts together: the state, the servers, the supervisor, and the
// commands that act on them.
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
	"path/filepath"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/control"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/source"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state"
)

const lockRetry = 20 * time.Millisecond

// Options are what a daemon needs from its process.
type Options struct {
	Config *config.Config
	Log    *slog.Logger
	// Fatal ends the process, when the state can no longer be written.
	Fatal func(error)
	// WrapSource, if not nil, stands between each wiki and its database.
	WrapSource func(wiki string, _ source.Source) source.Source
}

// Daemon is an open state folder and what works on it. It is safe for concurrent use.
type Daemon struct {
	Options
	store      *state.Store
	owner      string
	databases  sqlwiki.Pool
	graphs     graphServers
	hosts      hostShares
	farm       syncer.Farm
	services   serviceSet
	supervisor *actors.Supervisor
	outlook    outlook
	// stopControl is nil unless other processes' commands are being served.
	stopControl func()

	mu      sync.Mutex
	members map[string]farm.Member
	byName  []farm.Member
	claims  map[graphPlace]lane
}

// open fails with [state.ErrLocked] if another process has the folder. With scratch, it uses an
// empty state in memory instead, and leaves the disk alone.
func open(opts Options, scratch bool) (*Daemon, error) {
	dir := opts.Config.StateDir
	storeOptions := state.Options{Fatal: opts.Fatal}
	if scratch {
		storeOptions.FS = vfs.NewMem()
	} else if err := makePrivate(dir); err != nil {
		return nil, err
	}
	store, err := state.Open(filepath.Join(dir, storeFolder), storeOptions)
	if err != nil {
		return nil, err
	}
	host, _ := os.Hostname()
	return &Daemon{
		Options: opts, store: store, owner: host + ":" + dir, supervisor: actors.NewSupervisor(),
		graphs:  graphServers{config: opts.Config, log: opts.Log},
		members: map[string]farm.Member{}, claims: map[graphPlace]lane{},
	}, nil
}

// Open opens the state folder and serves the commands of other processes, which ending ctx interrupts.
// It waits a little for a brief command to let go of the folder.
func Open(ctx context.Context, opts Options) (*Daemon, error) {
	for deadline := time.Now().Add(3 * time.Second); ; {
		d, err := open(opts, false)
		switch {
		case err == nil:
			if err := d.serveCommands(ctx); err != nil {
				return nil, errors.Join(err, d.Close())
			}
			return d, nil
		case !errors.Is(err, state.ErrLocked):
			return nil, err
		case time.Now().After(deadline):
			return nil, fmt.Errorf("%w %s; stop it, or give this one another [state] dir", err, opts.Config.StateDir)
		}
		if err := parallel.Sleep(ctx, lockRetry); err != nil {
			return nil, err
		}
	}
}

func (d *Daemon) serveCommands(ctx context.Context) (err error) {
	d.stopControl, err = control.Listen(ctx, d.Config.StateDir, d.execute)
	return err
}

// Close stops the actors, waits for the commands under way, and closes everything.
func (d *Daemon) Close() error {
	d.outlook.close()
	d.supervisor.Stop()
	if d.stopControl != nil {
		d.stopControl()
	}
	d.closeServices()
	d.release(d.supervised()...)
	d.databases.Close()
	return errors.Join(d.graphs.close(), d.store.Close())
}
