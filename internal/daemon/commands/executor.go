package commands

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/category/search"
	"github.com/wikisync/wikisync/internal/daemon/farm"
	"github.com/wikisync/wikisync/internal/daemon/services"
	"github.com/wikisync/wikisync/internal/daemon/wikis"
	"github.com/wikisync/wikisync/internal/graphserv/protocol"
	"github.com/wikisync/wikisync/internal/state/status"
)

// Executor carries out requests. It is safe for concurrent use.
type Executor struct {
	StateDir string
	Wikis    *wikis.Set
	Services *services.Set
	Search   *search.Engine
}

// Execute carries out one request.
func (e *Executor) Execute(ctx context.Context, r Request) (Response, error) {
	if r.Version != Version {
		return Response{}, errors.New("the running wikisync is of another release; restart it")
	}
	switch r.Command {
	case Status:
		return e.status(ctx, r)
	case History:
		return e.history(ctx, r)
	case Pause:
		return e.steer(ctx, r, fsm.Pause)
	case Resume:
		return e.steer(ctx, r, fsm.Resume)
	case Resync:
		return e.steer(ctx, r, fsm.Resync)
	case Import, Update, Verify:
		return e.job(ctx, r)
	case Query:
		return e.query(ctx, r)
	default:
		return Response{}, fmt.Errorf("the running wikisync does not know the command %s; restart it", r.Command)
	}
}

// memberFor returns the wiki that a request is about, with the settings that count for it. It does no I/O.
func (e *Executor) memberFor(r Request) farm.Member {
	m, supervised := e.Wikis.Member(r.Wiki)
	if r.Configured || !supervised {
		if r.Settings == nil {
			return farm.Member{Err: errors.New(r.NoSettings)}
		}
		m = farm.Member{Wiki: *r.Settings}
	}
	m.Graph = cmp.Or(r.Graph, m.Graph)
	m.CreateGraph = m.CreateGraph || r.CreateGraph
	if !protocol.ValidName(m.Graph) {
		m.Err = fmt.Errorf("%q is no legal graph name: use letters, digits, _ and -, and no digit first", m.Graph)
	}
	return m
}

// job imports, updates or verifies one wiki.
func (e *Executor) job(ctx context.Context, r Request) (response Response, err error) {
	m := e.Wikis.Prepare(e.memberFor(r))
	if m.Err != nil {
		return response, m.Err
	}
	switch r.Command {
	case Import:
		opts := wikis.ImportOptions{Force: r.Force, DataFile: r.DataFile, DataDir: r.DataDir}
		response.Warnings, err = e.Wikis.Import(ctx, m, opts)
	case Update:
		err = e.Wikis.Update(ctx, m, r.Since)
	default:
		response.Verification, err = e.Wikis.Verify(ctx, m, r.Limit)
		if err == nil && r.Repair && !response.Verification.Equal() {
			err = e.Wikis.Repair(ctx, m)
		}
	}
	response.Statuses = []status.Wiki{e.Wikis.Status(m.Key())}
	return response, err
}

// steer pauses, resumes or resyncs the graphs and the other actors that have the name.
func (e *Executor) steer(ctx context.Context, r Request, kind fsm.Kind) (Response, error) {
	keys, err := e.keysFor(r)
	if err != nil {
		return Response{}, err
	}
	for _, key := range keys {
		if err := e.Wikis.Steer(ctx, key, kind, r.Force); err != nil {
			return Response{}, err
		}
	}
	for _, a := range e.actorsFor(r) {
		err := a.Steer(ctx, a.Name, kind)
		switch {
		case errors.Is(err, errors.ErrUnsupported) && len(keys) > 0:
			r.WithActors = false
		case errors.Is(err, errors.ErrUnsupported):
			return Response{}, fmt.Errorf("%s is only a %s, and %s does not apply to those",
				a.Name, a.Kind(), r.Command)
		case err != nil:
			return Response{}, fmt.Errorf("cannot %s %s: %w", r.Command, a, err)
		}
	}
	return e.status(ctx, r)
}
