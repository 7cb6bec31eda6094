package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/state/status"
)

// service is a part of the daemon whose actors sync no graph. Its methods are safe for concurrent
// use, and all work without Start, for the commands that run while no daemon does.
type service interface {
	// Kind is that of its actors. An operator names one as KIND:NAME, or just NAME.
	Kind() string
	// Has reports whether it has an actor of that name.
	Has(name string) bool
	// Start gives its actors to the daemon's supervisor. It fails only for what waiting cannot mend.
	Start(ctx context.Context) error
	// Once works until nothing is left, in place of Start.
	Once(ctx context.Context) error
	// Actors describes them as last known. It must not block.
	Actors() []status.Actor
	// Inspect adds their present status to the response, or that of one if name is not empty.
	Inspect(ctx context.Context, name string, into *Response) error
	History(ctx context.Context, name string) ([]fsm.Note, error)
	// Steer carries out Pause, Resume or Resync. It may fail with [errors.ErrUnsupported].
	Steer(ctx context.Context, name string, command Command) error
	// Check tries what it needs, and changes nothing.
	Check(ctx context.Context) []Finding
	// Close dismisses its actors, and ends its other work.
	Close()
}

// serviceMakers do no I/O. Each returns nil if its service is not configured.
func serviceMakers() []func(*Daemon, *config.Config) service {
	return []func(*Daemon, *config.Config) service{
		newPushService, // first, so that its holds are in place before anything is pruned
		newDispatchService,
	}
}

// serviceSet is the daemon's services, which are made at their first use.
type serviceSet struct {
	// following is held while they are started or replaced.
	following sync.Mutex
	started   bool
	shown     sync.Once

	mu sync.Mutex
	// config is what list was made from, or nil.
	config *config.Config
	list   []service
}

func (d *Daemon) allServices() []service {
	d.services.mu.Lock()
	defer d.services.mu.Unlock()
	if d.services.config == nil {
		d.services.config, d.services.list = d.Config, d.makeServices(d.Config)
	}
	return d.services.list
}

func (d *Daemon) makeServices(cfg *config.Config) (list []service) {
	for _, newService := range serviceMakers() {
		if s := newService(d, cfg); s != nil {
			list = append(list, s)
		}
	}
	return list
}

// followServices makes the running services those of a configuration. Given the same one again,
// it does nothing; given another, it replaces them, and each actor goes on from its saved position.
func (d *Daemon) followServices(ctx context.Context, cfg *config.Config) error {
	set := &d.services
	set.following.Lock()
	defer set.following.Unlock()
	set.shown.Do(func() {
		d.ShowActors(d.serviceActors)
		d.showDispatch()
		d.showPush()
	})
	set.mu.Lock()
	var old []service
	if set.config != cfg {
		old, set.config, set.list, set.started = set.list, cfg, d.makeServices(cfg), false
	}
	list := set.list
	set.mu.Unlock()
	closeAll(old)
	if set.started {
		return nil
	}
	set.started = true
	var failures []error
	for _, s := range list {
		failures = append(failures, s.Start(ctx))
	}
	return errors.Join(failures...)
}

func (d *Daemon) serviceActors() (all []status.Actor) {
	for _, s := range d.allServices() {
		all = append(all, s.Actors()...)
	}
	return all
}

func (d *Daemon) closeServices() {
	d.services.mu.Lock()
	list := d.services.list
	d.services.config, d.services.list = d.Config, nil
	d.services.mu.Unlock()
	closeAll(list)
}

func closeAll(services []service) {
	for _, s := range slices.Backward(services) {
		s.Close()
	}
}

// runServicesOnce runs the services side by side. Wait returns their failures.
func (d *Daemon) runServicesOnce(ctx context.Context) (wait func() error) {
	services := d.allServices()
	failures := make([]error, len(services))
	var running sync.WaitGroup
	for i, s := range services {
		running.Go(func() { failures[i] = s.Once(ctx) })
	}
	return func() error {
		running.Wait()
		return errors.Join(failures...)
	}
}

// onlyServices reports whether the daemon is there for its services alone, with no graph to sync.
func (d *Daemon) onlyServices(cfg *config.Config, sel farm.Selection) bool {
	return syncsNoGraph(cfg, sel) && len(d.makeServices(cfg)) > 0
}

func syncsNoGraph(cfg *config.Config, sel farm.Selection) bool {
	return len(cfg.Wikis) == 0 && len(sel.Names) == 0 && sel.ListFile == "" && sel.From == "" && sel.LocalSettings == ""
}

// namedActor is an actor of a service, or all of them if the name is empty.
type namedActor struct {
	service
	name string
}

func (a namedActor) String() string { return fmt.Sprintf("%s:%s", a.Kind(), a.name) }

// actorsFor returns the services' actors that a request is about.
func (d *Daemon) actorsFor(r Request) (found []namedActor) {
	if !r.WithActors {
		return nil
	}
	for _, s := range d.allServices() {
		if name := strings.TrimPrefix(r.Wiki, s.Kind()+":"); r.Wiki == "" || s.Has(name) {
			found = append(found, namedActor{s, name})
		}
	}
	return found
}
