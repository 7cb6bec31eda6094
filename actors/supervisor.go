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
	wikis   map[string]*entry
	stopped bool
}

// entry is what the supervisor knows of one wiki. Only its actor works on the wiki, unless it is borrowed.
type entry struct {
	// spec is nil if the wiki is not supervised.
	spec *Spec
	// child is the latest actor, which may be on its way out.
	child *child
	// returned is non-nil while the wiki is borrowed, and is closed when it comes back.
	returned chan struct{}
}

// child is an actor across its restarts.
type child struct {
	spec               Spec
	pid                *actor.PID
	dismissed, stopped chan struct{}
	// logStartOnce keeps restarts from filling the log.
	logStartOnce sync.Once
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
	parent := system.Root.Spawn(actor.PropsFromFunc(spawnChildren, actor.WithSupervisor(backoffStrategy{})))
	return &Supervisor{system: system, parent: parent, wikis: map[string]*entry{}}
}

// spawnChildren is the parent actor, whose one job is to have the wikis' actors as its children.
func spawnChildren(c actor.Context) {
	request, ok := c.Message().(spawnRequest)
	if !ok {
		return
	}
	newActor := func() actor.Actor { return &wikiActor{child: request.child} }
	request.spawned <- c.Spawn(actor.PropsFromProducer(newActor))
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
	wiki := s.entryFor(name)
	wiki.spec = spec
	borrowed := wiki.returned != nil
	if !borrowed {
		s.markBorrowed(wiki)
	}
	s.mu.Unlock()
	// Giving the wiki back starts its actor with the new spec. If someone else has borrowed it, they do that.
	if !borrowed {
		s.runBorrowed(name, wiki, func() {})
	}
}

// Borrow stops a wiki's actor, if it has one, calls work, and starts the actor again.
// Borrowers of one name take turns. It fails only if ctx ends before the turn comes.
func (s *Supervisor) Borrow(ctx context.Context, name string, work func()) error {
	for {
		s.mu.Lock()
		wiki := s.entryFor(name)
		returned := wiki.returned
		if returned == nil {
			s.markBorrowed(wiki)
			s.mu.Unlock()
			s.runBorrowed(name, wiki, work)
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
	for _, wiki := range s.wikis {
		if wiki.child != nil {
			s.dismiss(wiki.child)
			children = append(children, wiki.child)
		}
	}
	s.mu.Unlock()
	for _, c := range children {
		<-c.stopped
	}
	_ = s.system.Root.StopFuture(s.parent).Wait() // it has no children left, so nothing to time out on
	s.system.Shutdown()
}

// entryFor finds or makes a wiki's entry. The caller holds mu.
func (s *Supervisor) entryFor(name string) *entry {
	if s.wikis[name] == nil {
		s.wikis[name] = &entry{}
	}
	return s.wikis[name]
}

// markBorrowed marks a wiki that is not borrowed yet, and tells its actor to stop. The caller holds mu.
func (s *Supervisor) markBorrowed(wiki *entry) {
	wiki.returned = make(chan struct{})
	if wiki.child != nil {
		s.dismiss(wiki.child)
	}
}

func (s *Supervisor) dismiss(c *child) {
	if !c.isDismissed() {
		close(c.dismissed)
		s.system.Root.Stop(c.pid)
	}
}

// runBorrowed runs work on a borrowed wiki once its actor has stopped, and then gives the wiki back.
func (s *Supervisor) runBorrowed(name string, wiki *entry, work func()) {
	defer s.giveBack(name, wiki)
	if wiki.child != nil {
		<-wiki.child.stopped
	}
	work()
}

// giveBack wakes the waiting borrowers, and starts a new actor if the wiki is still supervised.
func (s *Supervisor) giveBack(name string, wiki *entry) {
	s.mu.Lock()
	defer s.mu.Unlock()
	close(wiki.returned)
	wiki.returned = nil
	wiki.child = nil
	if wiki.spec == nil || s.stopped {
		delete(s.wikis, name)
		return
	}
	wiki.child = s.spawn(*wiki.spec)
}

func (s *Supervisor) spawn(spec Spec) *child {
	c := &child{spec: spec, dismissed: make(chan struct{}), stopped: make(chan struct{})}
	spawned := make(chan *actor.PID, 1)
	s.system.Root.Send(s.parent, spawnRequest{child: c, spawned: spawned})
	c.pid = <-spawned
	return c
}
