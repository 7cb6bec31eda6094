package push

import (
	"context"
	"time"

	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// The holds are renewed four times in the time that they last, within these limits.
const (
	minHoldInterval = time.Second
	maxHoldInterval = 10 * time.Second
)

// startHolding renews the holds until Close. It logs each new failure.
func (s *Sender) startHolding() {
	interval := min(max(s.Settings.Hold/4, minHoldInterval), maxHoldInterval)
	var previous error
	s.every(interval, func() {
		err := s.renewHolds(s.ctx)
		isNew := err != nil && (previous == nil || err.Error() != previous.Error())
		if isNew && s.ctx.Err() == nil {
			s.Log.Warn("cannot hold back pruning, so a subscriber that falls behind may be told "+
				"to fetch everything anew", "error", err)
		}
		previous = err
	})
}

// renewHolds keeps from pruning what the configured subscribers have yet to get.
// WebSub subscribers hold nothing back.
func (s *Sender) renewHolds(ctx context.Context) error {
	if len(s.Settings.Subscribers) == 0 {
		return nil
	}
	if !s.repoReady.Load() {
		if err := s.repo.Setup(ctx); err != nil {
			return err
		}
		s.repoReady.Store(true)
	}
	for _, sub := range s.list() {
		if sub.isWebSub() {
			continue
		}
		saved := sub.record()
		hold := repo.Hold{
			Position: saved.Progress.Position,
			Until:    holdStart(saved).Add(s.Settings.Hold).UTC(),
		}
		if err := s.repo.Hold(ctx, actorName(sub.Name), hold); err != nil {
			s.repoReady.Store(false)
			return err
		}
	}
	return nil
}

// holdStart returns the time from which a hold is counted: when the subscriber was paused or
// began to fail, or else now.
func holdStart(saved record) time.Time {
	switch {
	case saved.Paused():
		return saved.PausedAt
	case saved.Condition != nil && !saved.Progress.Waiting.IsZero():
		return saved.Progress.Waiting
	}
	return time.Now()
}
