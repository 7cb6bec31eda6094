// Package fault injects failures where the sync meets the world: into the calls to a wiki's
// database, the connections to a graph server, and the saving of a step. It is for tests.
package fault

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
)

// Kind is what goes wrong with a call. Where a kind cannot apply, the call fails.
type Kind int

const (
	// None lets the call through.
	None Kind = iota
	// Fail refuses the call before it has any effect.
	Fail
	// Hang gives no answer until the caller's patience ends.
	Hang
	// Cut breaks the connection halfway through what is being sent.
	Cut
	// LoseReply breaks the connection after all has been sent.
	LoseReply
	// Panic panics.
	Panic
)

// Kinds lists the faults.
var Kinds = []Kind{Fail, Hang, Cut, LoseReply, Panic}

func (k Kind) String() string {
	return [...]string{"none", "fail", "hang", "cut", "lose reply", "panic"}[k]
}

// Plan decides, call by call, how long it takes and what goes wrong with it.
type Plan func(call string) (time.Duration, Kind)

// ErrInjected is the error of a call that was made to fail.
var ErrInjected = errors.New("injected fault")

// hangTime stands for the timeout of a database query.
const hangTime = 10 * time.Second

// before is the start of a call that returns an error.
func (p Plan) before(ctx context.Context, call string) error {
	latency, kind := p(call)
	if kind == Hang {
		latency += hangTime
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(latency):
	}
	switch kind {
	case None:
		return nil
	case Panic:
		panic(ErrInjected)
	default:
		return ErrInjected
	}
}

// Conn returns a connection whose writes follow the plan.
func (p Plan) Conn(inner net.Conn) net.Conn { return &conn{Conn: inner, plan: p} }

type conn struct {
	net.Conn
	plan Plan
	// deaf says that nothing more gets through.
	deaf bool
}

func (c *conn) Write(data []byte) (int, error) {
	latency, kind := c.plan("graph write")
	time.Sleep(latency)
	switch c.deaf = c.deaf || kind == Hang; {
	case c.deaf:
		return len(data), nil
	case kind == None:
		return c.Conn.Write(data)
	case kind == Cut:
		_, _ = c.Conn.Write(data[:len(data)/2])
	case kind == LoseReply:
		_, _ = c.Conn.Write(data)
	}
	_ = c.Close()
	return 0, ErrInjected
}

// Worker returns a worker whose saves follow the plan. A save that fails loses a step that the
// graph has confirmed.
func (p Plan) Worker(inner actors.Worker) actors.Worker { return worker{inner, p} }

type worker struct {
	actors.Worker
	plan Plan
}

func (w worker) Save(record fsm.Record, notes []fsm.Note) error {
	switch _, kind := w.plan("save"); kind {
	case None:
		return w.Worker.Save(record, notes)
	case Panic:
		panic(ErrInjected)
	default:
		return ErrInjected
	}
}
