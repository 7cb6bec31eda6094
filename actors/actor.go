package actors

import (
	"context"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/wikisync/wikisync/fsm"
)

// wikiActor is one life of a wiki's actor. A restart makes a new one, which reloads the record.
type wikiActor struct {
	child   *child
	machine *machine
	// interrupt cancels the work in flight and waits for its end.
	interrupt func()
}

// outcome is what a piece of work sends back. It names its sender, since mail outlives a restart.
type outcome struct {
	from  *wikiActor
	event fsm.Event
	crash *crash
}

// Receive handles one message. Any panic is recorded, then passed on to the supervisor.
func (a *wikiActor) Receive(c actor.Context) {
	defer func() {
		if cause := recover(); cause != nil {
			a.stopWork()
			cr, ok := cause.(crash)
			if !ok {
				cr = crash{cause, debug.Stack()}
			}
			panic(restartRequest{a.child, recordCrash(a.child.spec, cr).NextTry})
		}
	}()
	switch message := c.Message().(type) {
	case *actor.Started:
		a.start(c)
	case outcome:
		if message.from != a || a.child.isDismissed() {
			return
		}
		if message.crash != nil {
			panic(*message.crash)
		}
		a.handle(c, message.event)
	case *actor.Stopping, *actor.Restarting:
		a.stopWork()
	case *actor.Stopped:
		close(a.child.stopped)
	}
}

func (a *wikiActor) start(c actor.Context) {
	if a.child.isDismissed() {
		return // a restart that was already queued behind the stop
	}
	var err error
	if a.machine, err = load(a.child.spec); err != nil {
		panic(err)
	}
	a.child.announce.Do(func() { a.child.spec.logStart(a.machine.record) })
	a.handle(c, fsm.Event{Kind: fsm.Started})
}

func (a *wikiActor) handle(c actor.Context, event fsm.Event) {
	a.stopWork()
	run, err := a.machine.apply(event)
	if err != nil {
		panic(err)
	}
	if record := a.machine.record; run != nil {
		a.startWork(c, run.After)
	} else if !record.Paused() && !record.Held() {
		panic(fmt.Sprintf("the worker reported %v in the state %v", event.Kind, record.State))
	}
}

// startWork works in a goroutine, because nothing can interrupt Receive.
func (a *wikiActor) startWork(c actor.Context, after time.Duration) {
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan struct{})
	a.interrupt = func() {
		cancel()
		<-ended
	}
	root, self := c.ActorSystem().Root, c.Self()
	worker, state := a.machine.worker, a.machine.record.State
	go func() {
		defer close(ended)
		result := outcome{from: a}
		defer func() {
			if cause := recover(); cause != nil {
				result.crash = &crash{cause, debug.Stack()}
			}
			if ctx.Err() == nil {
				root.Send(self, result)
			}
		}()
		select {
		case <-ctx.Done():
		case <-time.After(after):
			result.event = worker.Do(ctx, state)
		}
	}()
}

func (a *wikiActor) stopWork() {
	if a.interrupt != nil {
		a.interrupt()
		a.interrupt = nil
	}
}
