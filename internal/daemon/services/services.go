// Package services runs the parts of the daemon whose actors sync no graph: Wikibase dispatch and HTTP push.
// It makes their options from the configuration, and gives them one shape for commands, routes and metrics.
package services

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web"
	"github.com/wikisync/wikisync/internal/web/metrics"
)

// Service is a part of the daemon whose actors sync no graph. Its methods are safe for concurrent
// use, and all work without Start, for the commands that run while no daemon does.
type Service interface {
	// Kind is that of its actors. An operator names one as KIND:NAME, or just NAME.
	Kind() string
	// Has reports whether it has an actor of that name.
	Has(name string) bool

	// Start gives its actors to the supervisor. It fails only for what waiting cannot mend.
	Start(ctx context.Context) error
	// Once works until nothing is left, in place of Start.
	Once(ctx context.Context) error
	// Close dismisses its actors, and ends its other work.
	Close()

	// Actors describes them as last known. It must not block.
	Actors() []status.Actor
	// Inspect adds their present status to a report, or that of one if name is not empty.
	Inspect(ctx context.Context, name string, into *Report) error
	History(ctx context.Context, name string) ([]fsm.Note, error)
	// Steer carries out [fsm.Pause], [fsm.Resume] or [fsm.Resync]. It may fail with [errors.ErrUnsupported].
	Steer(ctx context.Context, name string, kind fsm.Kind) error
	// Check tries what it needs, and changes nothing.
	Check(ctx context.Context) []status.Finding
}

// Report is the present status of some actors.
type Report struct {
	Actors []status.Actor `json:"actors"`
	// Dispatch comes with the status of Wikibase clients, unless NoDispatch says why not.
	Dispatch   *status.Dispatch `json:"dispatch"`
	NoDispatch string           `json:"no_dispatch"`
}

// Options are what the services share with the rest of the daemon.
type Options struct {
	Store      *state.Store
	Supervisor *actors.Supervisor
	Databases  *sqlwiki.Pool
	Log        *slog.Logger
}

// Configured reports whether a configuration has any service.
func Configured(cfg *config.Config) bool { return cfg.Wikibase.Repo != "" }

// Set is the services of the configuration in force. It is safe for concurrent use, but for [Set.Follow].
type Set struct {
	Options

	mu     sync.Mutex
	config *config.Config
	// list is made from config at its first use, since that reads the wikis' files.
	list          []Service
	made, started bool
}

// New does no I/O.
func New(opts Options, cfg *config.Config) *Set { return &Set{Options: opts, config: cfg} }

// All returns the services.
func (s *Set) All() []Service {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.made && Configured(s.config) {
		// Push comes first, so that its holds are in place before anything is pruned.
		s.list = []Service{newPushService(s.Options, s.config), newDispatchService(s.Options, s.config)}
	}
	s.made = true
	return s.list
}

// Follow makes the running services those of a configuration. Given the same one again,
// it does nothing. Given another, it replaces them, and each actor goes on from its saved position.
func (s *Set) Follow(ctx context.Context, cfg *config.Config) error {
	s.mu.Lock()
	if s.config == cfg && s.started {
		s.mu.Unlock()
		return nil
	}
	var old []Service
	if s.config != cfg {
		old = s.list
		s.config = cfg
		s.list = nil
		s.made = false
	}
	s.started = true
	s.mu.Unlock()

	closeAll(old)
	var failures []error
	for _, service := range s.All() {
		failures = append(failures, service.Start(ctx))
	}
	return errors.Join(failures...)
}

// Once runs the services side by side until nothing is left.
func (s *Set) Once(ctx context.Context) error {
	all := s.All()
	failures := make([]error, len(all))
	var running sync.WaitGroup
	for i, service := range all {
		running.Go(func() { failures[i] = service.Once(ctx) })
	}
	running.Wait()
	return errors.Join(failures...)
}

// Close closes the services, and leaves none.
func (s *Set) Close() {
	s.mu.Lock()
	old := s.list
	s.list = nil
	s.made = true
	s.mu.Unlock()
	closeAll(old)
}

func closeAll(services []Service) {
	for _, service := range slices.Backward(services) {
		service.Close()
	}
}

// Actors describes the actors of all services as last known, by kind and name.
func (s *Set) Actors() []status.Actor {
	all := []status.Actor{}
	for _, service := range s.All() {
		all = append(all, service.Actors()...)
	}
	slices.SortFunc(all, func(a, b status.Actor) int {
		return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
	})
	return all
}

// Routes returns the services' routes. They follow whatever is configured at the time of a request.
func (s *Set) Routes() []web.Route { return slices.Concat(s.dispatchRoutes(), pushRoutes(s.sender)) }

// AddMetrics registers the services' metrics, which follow the configuration in the same way.
func (s *Set) AddMetrics(registry *metrics.Registry) {
	metrics.Register(registry, metrics.Actors, s.Actors)
	metrics.Register(registry, dispatchMetrics, s.dispatchReports)
	metrics.Register(registry, subscriberMetrics, s.subscriberStatuses)
}

// Actor is an actor of a service, or all of them if the name is empty.
type Actor struct {
	Service
	Name string
}

func (a Actor) String() string { return a.Kind() + ":" + a.Name }

// Named returns the actors that an operator means by a name, with or without a kind. No name means all.
func (s *Set) Named(name string) (found []Actor) {
	for _, service := range s.All() {
		bare := strings.TrimPrefix(name, service.Kind()+":")
		if name == "" || service.Has(bare) {
			found = append(found, Actor{Service: service, Name: bare})
		}
	}
	return found
}
