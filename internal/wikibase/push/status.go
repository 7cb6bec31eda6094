package push

import (
	"context"
	"math"
	"time"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// Status describes a subscriber.
type Status struct {
	status.Actor
	Sent Totals
}

// backlogs are the changes that waited for the subscribers at one time.
type backlogs struct {
	at time.Time
	// positions are by subscriber, and waiting by position.
	positions map[string]uint64
	waiting   map[uint64]repo.Backlog
}

// countBacklogs asks the repo what waits for each subscriber. If it does not answer, the backlogs are unknown.
func (s *Sender) countBacklogs(ctx context.Context) {
	counted := &backlogs{at: time.Now(), positions: map[string]uint64{}}
	var positions []uint64
	for _, sub := range s.list() {
		position := sub.record().Progress.Position.Seen
		counted.positions[sub.Name] = position
		positions = append(positions, position)
	}
	if len(positions) == 0 {
		return
	}
	waiting, err := s.readBacklogs(ctx, positions)
	if err != nil {
		s.backlogs.Store(nil)
		return
	}
	counted.waiting = waiting
	s.backlogs.Store(counted)
}

func (s *Sender) readBacklogs(ctx context.Context, positions []uint64) (map[uint64]repo.Backlog, error) {
	ctx, cancel := context.WithTimeout(ctx, repoTimeout)
	defer cancel()
	head, err := s.repo.Head(ctx)
	if err != nil {
		return nil, err
	}
	return s.repo.Backlogs(ctx, positions, head)
}

// describe adds a subscriber's backlog to its status, if it was counted.
func (b *backlogs) describe(actor *status.Actor) {
	position, counted := b.positions[actor.Name]
	if !counted {
		return
	}
	waiting := b.waiting[position]
	var lag time.Duration
	if !waiting.Oldest.IsZero() {
		lag = max(b.at.Sub(waiting.Oldest), 0)
	}
	actor.Pending = int64(waiting.Changes)
	actor.LagSeconds = new(math.Round(lag.Seconds()*10) / 10)
}

// Inspect is Statuses with the backlogs counted anew, as far as the repo answers.
func (s *Sender) Inspect(ctx context.Context) ([]Status, error) {
	if s.setupErr != nil {
		return nil, s.setupErr
	}
	s.countBacklogs(ctx)
	return s.Statuses(), nil
}

// Statuses describes the subscribers, by name. It does not block.
func (s *Sender) Statuses() []Status {
	counted := s.backlogs.Load()
	var all []Status
	for _, sub := range s.list() {
		saved := sub.record()
		actor := status.Actor{
			Kind:      Kind,
			Name:      sub.Name,
			State:     saved.State,
			Condition: shownCondition(saved),
			Position:  saved.Progress.Position.Seen,
			Restarts:  saved.Restarts,
		}
		if counted != nil {
			counted.describe(&actor)
		}
		all = append(all, Status{Actor: actor, Sent: saved.Progress.Sent})
	}
	return all
}

// shownCondition returns a subscriber's trouble or nil, with the next try no sooner than it has asked for.
func shownCondition(saved record) *fsm.Condition {
	condition := saved.Trouble()
	if condition == nil || saved.Paused() || !saved.Progress.NotBefore.After(condition.NextTry) {
		return condition
	}
	postponed := *condition
	postponed.NextTry = saved.Progress.NotBefore
	return &postponed
}

// Has reports whether there is a subscriber of that name.
func (s *Sender) Has(name string) bool { return s.named(name) != nil }

// History returns a subscriber's latest notes, oldest first.
func (s *Sender) History(name string) []fsm.Note {
	if sub := s.named(name); sub != nil {
		return sub.record().History
	}
	return nil
}
