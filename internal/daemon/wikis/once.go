package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/base/parallel"
	"github.com/wikisync/wikisync/internal/base/trouble"
	"github.com/wikisync/wikisync/internal/category/syncer"
	"github.com/wikisync/wikisync/internal/daemon/farm"
)

// onceAtATime is how many wikis RunOnce works on together.
const onceAtATime = 8

// RunOnce brings each wiki and service up to date and returns. A wiki that is paused or has no graph
// is reported and passed over; any other trouble is an error, once the other wikis are done.
func (d *Daemon) RunOnce(ctx context.Context, plan Plan) error {
	members, err := d.usableList(ctx, d.Config, plan.Selection)
	if err != nil {
		return err
	}
	d.logNotes(settingsNotes(d.Config, plan.Selection, members), nil)
	awaitServices := d.runServicesOnce(ctx)
	failures := make([]error, len(members))
	var running errgroup.Group
	running.SetLimit(onceAtATime)
	for i, m := range members {
		if i > 0 && parallel.Sleep(ctx, m.WikiDelay) != nil {
			break
		}
		running.Go(func() error {
			failures[i] = d.catchUp(ctx, m, plan.task(syncer.Once))
			return nil
		})
	}
	_ = running.Wait()
	ofServices := awaitServices()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	var names []string
	var first error
	for i, failure := range failures {
		if failure != nil {
			names, first = append(names, members[i].Name), cmp.Or(first, failure)
		}
	}
	if first != nil {
		return errors.Join(fmt.Errorf("could not sync %s: %w", strings.Join(names, ", "), first), ofServices)
	}
	return ofServices
}

func (d *Daemon) catchUp(ctx context.Context, m farm.Member, t task) error {
	if saved, _ := d.store.Wiki(keyOf(m.Wiki)); saved.Record.Paused() {
		d.Log.Info("paused, so passed over", "wiki", m.Name)
		return nil
	}
	m = d.prepare(m)
	err := d.borrow(ctx, m, func() error {
		spec := d.spec(m, func() actors.Worker { return d.newWorker(m, t) })
		return actors.Drive(ctx, spec, fsm.Event{Kind: fsm.Started}, fsm.CaughtUp)
	})
	if t, ok := errors.AsType[*actors.Trouble](err); ok && t.Reason == trouble.GraphMissing {
		return nil
	}
	return err
}
