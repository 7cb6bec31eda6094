package wikis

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

// onceAtATime is how many wikis Once works on together.
const onceAtATime = 8

// Once brings each member up to date and returns. A wiki that is paused or has no graph is reported
// and passed over. Any other trouble is an error, once the other wikis are done.
func (s *Set) Once(ctx context.Context, members []farm.Member, since *syncer.Since) error {
	failures := make([]error, len(members))
	var running errgroup.Group
	running.SetLimit(onceAtATime)
	for i, m := range members {
		if i > 0 {
			if err := parallel.Sleep(ctx, m.WikiDelay); err != nil {
				break
			}
		}
		running.Go(func() error {
			failures[i] = s.catchUp(ctx, m, newTask(syncer.Once, since))
			return nil
		})
	}
	_ = running.Wait()
	var failed []string
	for i, failure := range failures {
		if failure != nil {
			failed = append(failed, members[i].Name)
		}
	}
	if failed == nil {
		return nil
	}
	return fmt.Errorf("could not sync %s: %w", strings.Join(failed, ", "), cmp.Or(failures...))
}

func (s *Set) catchUp(ctx context.Context, m farm.Member, t task) error {
	if saved, _ := s.Store.Wiki(m.Key()); saved.Record.Paused() {
		s.Log.Info("paused, so passed over", "wiki", m.Name)
		return nil
	}
	m = s.Prepare(m)
	err := s.borrow(ctx, m, func() error {
		return actors.Drive(ctx, s.spec(m, t), fsm.Event{Kind: fsm.Started}, fsm.CaughtUp)
	})
	if condition, ok := errors.AsType[*actors.Trouble](err); ok && condition.Reason == trouble.GraphMissing {
		return nil
	}
	return err
}
