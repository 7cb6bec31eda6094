package actors

import (
	"fmt"
	"runtime/debug"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/wikisync/wikisync/fsm"
)

// crash is a recovered panic, with the stack that Proto.Actor would not log.
type crash struct {
	cause any
	stack []byte
}

// newCrash must be called from the deferred function that recovered the panic, while its stack is still there.
func newCrash(cause any) crash { return crash{cause: cause, stack: debug.Stack()} }

// recordCrash saves a panic through a fresh worker, so that none of the half-done work is saved
// with it. If even that fails, the condition it returns has the longest delay.
func recordCrash(spec Spec, failure crash) (condition fsm.Condition) {
	message := fmt.Sprintf("panic: %v", failure.cause)
	condition = fsm.Condition{Reason: fsm.ReasonPanic, Message: message, NextTry: time.Now().Add(spec.Backoff.Cap)}
	defer func() {
		_ = recover()
		if condition.Attempts <= 1 {
			spec.logger().Error(message, "stack", string(failure.stack))
		}
	}()
	record, err := Apply(spec, fsm.Event{Kind: fsm.Crashed, Message: message})
	if err == nil && !record.Held() {
		condition = *record.Condition
	}
	return condition
}

// restartRequest is what an actor panics with once its crash is on record.
type restartRequest struct {
	child *child
	at    time.Time
}

// backoffStrategy restarts the failed child alone, however often it fails, when its back-off has
// passed. The count of failures lives in the record, so only a success resets it. Proto.Actor's
// own strategies give up, or have no cap.
type backoffStrategy struct{}

func (backoffStrategy) HandleFailure(
	_ *actor.ActorSystem, parent actor.Supervisor, pid *actor.PID, _ *actor.RestartStatistics, reason, _ any,
) {
	request, ok := reason.(restartRequest)
	if !ok {
		parent.RestartChildren(pid)
		return
	}
	go func() {
		select {
		case <-request.child.dismissed:
		case <-time.After(time.Until(request.at)):
			parent.RestartChildren(pid)
		}
	}()
}
