package push

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// Status describes a subscriber.
type Status struct {
	status.Actor
	Sent Totals
}

// backlogs are the changes that waited for each subscriber at one time, and its position then.
type backlogs struct {
	at        time.Time
	positions map[string]uint64
	waiting   map[uint64]repo.Backlog
}

// measure counts the backlogs. After a failure they are unknown.
func (s *Sender) measure(ctx context.Context) error {
	b := &backlogs{at: time.Now(), positions: map[string]uint64{}}
	var positions []uint64
	for _, sub := range s.list() {
		b.positions[sub.Name] = sub.record().Progress.Position.Seen
		positions = append(positions, b.positions[sub.Name])
	}
	if positions == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, briefly)
	defer cancel()
	head, err := s.repo.Head(ctx)
	if err == nil {
		b.waiting, err = s.repo.Backlogs(ctx, positions, head)
	}
	if err != nil {
		b = nil
	}
	s.backlogs.Store(b)
	return err
}

// Inspect is Statuses with the backlogs counted anew, as far as the repo answers.
func (s *Sender) Inspect(ctx context.Context) ([]Status, error) {
	if s.broken != nil {
		return nil, s.broken
	}
	_ = s.measure(ctx)
	return s.Statuses(), nil
}

// Statuses describes the subscribers, by name. It does not block.
func (s *Sender) Statuses() (all []Status) {
	b := cmp.Or(s.backlogs.Load(), &backlogs{})
	for _, sub := range s.list() {
		r := sub.record()
		a := status.Actor{Kind: Kind, Name: sub.Name, State: r.State, Condition: r.Trouble(), Position: r.Progress.Position.Seen, Restarts: r.Restarts}
		if c := a.Condition; c != nil && !r.Paused() && r.Progress.NotBefore.After(c.NextTry) {
			a.Condition = new(*c)
			a.Condition.NextTry = r.Progress.NotBefore
		}
		if position, measured := b.positions[sub.Name]; measured {
			waiting := b.waiting[position]
			a.Pending, a.LagSeconds = int64(waiting.Changes), new(math.Round(max(b.at.Sub(cmp.Or(waiting.Oldest, b.at)).Seconds(), 0)*10)/10)
		}
		all = append(all, Status{a, r.Progress.Sent})
	}
	return all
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

// Steer gives a subscriber an operator's Pause, Resume or Resync. The last tells it to fetch
// everything anew. Each ends a wait that the subscriber has asked for.
func (s *Sender) Steer(ctx context.Context, name string, kind fsm.Kind) (failure error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	sub := s.named(name)
	if s.broken != nil || sub == nil {
		return cmp.Or(s.broken, fmt.Errorf("there is no subscriber %s", name))
	}
	err := s.Supervisor.Borrow(ctx, seatOf(name), func() {
		sub.update(func(r *record) {
			if r.Progress.NotBefore = (time.Time{}); kind == fsm.Resync {
				r.Progress.abandon()
				r.Progress.Reset = true
			}
		})
		_, failure = actors.Apply(s.spec(sub), fsm.Event{Kind: kind, Message: "an operator asked for a resync"})
	})
	return cmp.Or(err, failure)
}
