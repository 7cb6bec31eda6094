package push

import (
	"context"
	"errors"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
)

// registry is the [websub.Registry] that makes subscribers of subscriptions.
type registry struct{ *Sender }

// hasRoomFor does not count the subscription itself, so that it can be renewed when the hub is full.
func (r registry) hasRoomFor(id string) bool {
	others := 0
	for _, sub := range r.list() {
		if sub.isWebSub() && sub.Name != options.WebSubPrefix+id && !sub.record().ended() {
			others++
		}
	}
	return others < r.Settings.MaxSubscriptions
}

// Admit implements [websub.Registry].
func (r registry) Admit(ctx context.Context, id string) (head uint64, _ error) {
	if !r.hasRoomFor(id) {
		return 0, websub.ErrFull
	}
	ids, err := r.bounds.since(ctx, time.Now())
	return max(ids.head, ids.pruned), err
}

// Subscribe implements [websub.Registry].
func (r registry) Subscribe(subscription websub.Subscription, head uint64) error {
	r.changeMu.Lock()
	defer r.changeMu.Unlock()
	name := options.WebSubPrefix + subscription.ID()
	if !r.running {
		return errors.New("the sender is not running")
	}
	if !r.hasRoomFor(subscription.ID()) {
		return websub.ErrFull
	}
	if sub := r.named(name); sub != nil && !sub.record().ended() {
		sub.update(func(saved *record) { saved.Subscription = &subscription })
		return nil
	}
	r.drop(name)
	sub := newSubscriber(options.Subscriber{Name: name}, r.Store, record{})
	sub.update(func(saved *record) {
		saved.Subscription = &subscription
		saved.Progress.Position = feed.Position{Seen: head}
	})
	r.mu.Lock()
	r.subscribers[name] = sub
	r.mu.Unlock()
	r.Log.Info("subscribed", "wiki", actorName(name), "callback", outbound.Origin(subscription.Callback))
	r.Supervisor.Supervise(r.spec(sub))
	return nil
}

// Unsubscribe implements [websub.Registry].
func (r registry) Unsubscribe(id string) {
	r.changeMu.Lock()
	defer r.changeMu.Unlock()
	r.drop(options.WebSubPrefix + id)
}

// dropEnded forgets the subscriptions whose leases are over. Their workers have stopped delivering by themselves.
func (s *Sender) dropEnded() {
	s.changeMu.Lock()
	defer s.changeMu.Unlock()
	for _, sub := range s.list() {
		if sub.record().ended() {
			s.drop(sub.Name)
		}
	}
}

// drop removes a subscriber, if there is one. The caller holds changeMu.
func (s *Sender) drop(name string) {
	if s.named(name) == nil {
		return
	}
	s.Supervisor.Dismiss(actorName(name))
	s.Store.SaveSubscriber(name, nil)
	s.mu.Lock()
	delete(s.subscribers, name)
	s.mu.Unlock()
	s.Log.Info("the subscription has ended", "wiki", actorName(name))
}
