package actors

import (
	"context"
	"log/slog"
	"sync"

	"github.com/asynkron/protoactor-go/actor"
)

// Supervisor keeps a set of wiki actors running. Its methods are safe for concurrent use.
type Supervisor struct {
	system *actor.ActorSystem
	parent *actor.PID

	mu      sync.Mutex
	seats   map[string]*seat
	stopped bool
}

// seat is the right to work on one wiki. Its actor has it, unless it is borrowed.
type seat struct {
	// spec is nil if the wiki is not supervised.
	spec *Spec
	// child is the latest actor, which may be on its way out.
	child *child
	// returned is non-nil while the seat is borrowed, and is closed when it comes back.
	returned chan struct{}
}

// child is an actor across its restarts.
type child struct {
	spec               Spec
	pid                *actor.PID
	dismissed, stopped chan struct{}
	// announce keeps restarts from filling the log.
	announce sync.Once
}

func (c *child) isDismissed() bool {
	select {
	case <-c.dismissed:
		return true
	default:
		return false
	}
}

type spawnRequest struct {
	child   *child
	spawned chan *actor.PID
}

// NewSupervisor starts a supervisor with no wikis.
func NewSupervisor() *Supervisor {
	system := actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger {
		return slog.New(slog.DiscardHandler) // the actors log what matters, with the wiki's name
	}))
	mergeRegistryBuckets(system)
	parent := system.Root.Spawn(actor.PropsFromFunc(func(c actor.Context) {
		if request, ok := c.Message().(spawnRequest); ok {
			request.spawned <- c.Spawn(actor.PropsFromProducer(func() actor.Actor {
				return &wikiActor{child: request.child}
			}))
		}
	}, actor.WithSupervisor(backoffStrategy{})))
	return &Supervisor{system: system, parent: parent, seats: map[string]*seat{}}
}

// mergeRegistryBuckets leaves Proto.Actor's registry one bucket. It picks a bucket by a hash
// that turns negative on 32-bit platforms, and with one bucket the index is always 0.
func mergeRegistryBuckets(system *actor.ActorSystem) {
	registry := system.ProcessRegistry.LocalPIDs
	for _, bucket := range registry.LocalPIDs[1:] {
		bucket.IterCb(registry.LocalPIDs[0].Set)
	}
	clear(registry.LocalPIDs[1:])
	registry.LocalPIDs = registry.LocalPIDs[:1]
}

// Supervise starts a wiki's actor, in place of any of the same name.
func (s *Supervisor) Supervise(spec Spec) { s.assign(spec.Name, &spec) }

// Dismiss stops a wiki's actor and waits for its work to end.
func (s *Supervisor) Dismiss(name string) { s.assign(name, nil) }

func (s *Supervisor) assign(name string, spec *Spec) {
	s.mu.Lock()
	st := s.seat(name)
	st.spec = spec
	borrowed := st.returned != nil
	if !borrowed {
		s.take(st)
	}
	s.mu.Unlock()
	if !borrowed {
		s.use(name, st, func() {})
	}
}

// Borrow stops a wiki's actor, if it has one, calls work, and starts the actor again.
// Borrowers of one name take turns. It fails only if ctx ends before the turn comes.
func (s *Supervisor) Borrow(ctx context.Context, name string, work func()) error {
	for {
		s.mu.Lock()
		st := s.seat(name)
		returned := st.returned
		if returned == nil {
			s.take(st)
			s.mu.Unlock()
			s.use(name, st, work)
			return nil
		}
		s.mu.Unlock()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-returned:
		}
	}
}

// Stop ends every actor and waits for their work to end. It does not wait for borrowers.
func (s *Supervisor) Stop() {
	s.mu.Lock()
	if s.stopped {
		s.mu.Unlock()
		return
	}
	s.stopped = true
	var children []*child
	for _, st := range s.seats {
		if st.child != nil {
			s.dismiss(st.child)
			children = append(children, st.child)
		}
	}
	s.mu.Unlock()
	for _, c := range children {
		<-c.stopped
	}
	_ = s.system.Root.StopFuture(s.parent).Wait() // it has no children left, so nothing to time out on
	s.system.Shutdown()
}

// seat finds or makes a seat. The caller holds mu.
func (s *Supervisor) seat(name string) *seat {
	if s.seats[name] == nil {
		s.seats[name] = &seat{}
	}
	return s.seats[name]
}

// take marks a free seat as borrowed and tells its actor to stop. The caller holds mu.
func (s *Supervisor) take(st *seat) {
	st.returned = make(chan struct{})
	if st.child != nil {
		s.dismiss(st.child)
	}
}

func (s *Supervisor) dismiss(c *child) {
	if !c.isDismissed() {
		close(c.dismissed)
		s.system.Root.Stop(c.pid)
	}
}

// use runs work on a taken seat once its actor has stopped, then gives the seat back.
func (s *Supervisor) use(name string, st *seat, work func()) {
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		close(st.returned)
		st.returned, st.child = nil, nil
		if st.spec == nil || s.stopped {
			delete(s.seats, name)
			return
		}
		c := &child{spec: *st.spec, dismissed: make(chan struct{}), stopped: make(chan struct{})}
		spawned := make(chan *actor.PID, 1)
		s.system.Root.Send(s.parent, spawnRequest{c, spawned})
		c.pid, st.child = <-spawned, c
	}()
	if st.child != nil {
		<-st.child.stopped
	}
	work()
}
