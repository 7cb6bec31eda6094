package daemon

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/farm"
	"github.com/wikisync/wikisync/internal/status"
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
	// Close dismisses its actors, and ends its other work.
	Close()
}

// serviceMakers do no I/O. Each returns nil if its service is not configured.
func serviceMakers() []func(*Daemon) service {
	return []func(*Daemon) service{}
}

// serviceSet is the daemon's services, which are made at their first use.
type serviceSet struct {
	mu   sync.Mutex
	made bool
	list []service
}

func (d *Daemon) allServices() []service {
	d.services.mu.Lock()
	defer d.services.mu.Unlock()
	if !d.services.made {
		d.services.made = true
		for _, newService := range serviceMakers() {
			if s := newService(d); s != nil {
				d.services.list = append(d.services.list, s)
			}
		}
	}
	return d.services.list
}

func (d *Daemon) startServices(ctx context.Context) error {
	for _, s := range d.allServices() {
		if err := s.Start(ctx); err != nil {
			return err
		}
	}
	return nil
}

// closeServices ends the services. Their next use makes them anew, from the configuration of that time.
func (d *Daemon) closeServices() {
	d.services.mu.Lock()
	list := d.services.list
	d.services.made, d.services.list = false, nil
	d.services.mu.Unlock()
	for _, s := range slices.Backward(list) {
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
func (d *Daemon) onlyServices(sel farm.Selection) bool {
	selects := len(sel.Names) > 0 || sel.ListFile != "" || sel.From != "" || sel.LocalSettings != ""
	return !selects && len(d.Config.Wikis) == 0 && len(d.allServices()) > 0
}

// listWikis is the farm's list, which may be empty if there are services.
func (d *Daemon) listWikis(ctx context.Context, sel farm.Selection) ([]farm.Member, error) {
	if d.onlyServices(sel) {
		return nil, nil
	}
	return d.farm().List(ctx, sel)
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
