package actors

import (
	"context"
	"fmt"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/wikisync/wikisync/fsm"
)

// wikiActor is one incarnation of a wiki's actor. A restart makes a new one, which reloads the record.
type wikiActor struct {
	child   *child
	machine *machine
	// interrupt cancels the work in flight and waits for its end.
	interrupt func()
}

// outcome is what a piece of work sends back. It names its sender, since the mailbox outlives a restart.
type outcome struct {
	from  *wikiActor
	event fsm.Event
	crash *crash
}

// Receive handles one message. Any panic is recorded, then passed on to the supervisor.
func (a *wikiActor) Receive(c actor.Context) {
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		a.stopWork()
		// A panic of the work comes with the stack of its own goroutine.
		failure, fromWork := cause.(crash)
		if !fromWork {
			failure = newCrash(cause)
		}
		condition := recordCrash(a.child.spec, failure)
		panic(restartRequest{child: a.child, at: condition.NextTry})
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
	a.machine, err = load(a.child.spec)
	if err != nil {
		panic(err)
	}
	a.child.logStartOnce.Do(func() { a.child.spec.logStart(a.machine.record) })
	a.handle(c, fsm.Event{Kind: fsm.Started})
}

func (a *wikiActor) handle(c actor.Context, event fsm.Event) {
	a.stopWork()
	run, err := a.machine.apply(event)
	if err != nil {
		panic(err)
	}
	if run != nil {
		a.startWork(c, run.After)
		return
	}
	record := a.machine.record
	if !record.Paused() && !record.Held() {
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
	root := c.ActorSystem().Root
	self := c.Self()
	worker := a.machine.worker
	state := a.machine.record.State
	go func() {
		defer close(ended)
		result := outcome{from: a}
		defer func() {
			if cause := recover(); cause != nil {
				result.crash = new(newCrash(cause))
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
