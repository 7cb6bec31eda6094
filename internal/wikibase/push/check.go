package push

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
)

// checkTimeout keeps a subscriber that hangs from holding up a check.
const checkTimeout = 15 * time.Second

// CheckResult is the outcome of one check.
type CheckResult struct {
	Subject string
	// Success says what holds if Err is nil.
	Success string
	Err     error
	// Warning says that push works in spite of Err.
	Warning bool
}

// Check tries each configured subscriber, and the reading of entities if any needs them. It changes nothing.
func (s *Sender) Check(ctx context.Context) []CheckResult {
	subscribers := s.Settings.Subscribers
	if len(subscribers) == 0 {
		return nil
	}
	if s.setupErr != nil {
		return []CheckResult{{Subject: "push", Err: s.setupErr}}
	}
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	ofSubscribers := make([]CheckResult, len(subscribers))
	var checking sync.WaitGroup
	for i, sub := range subscribers {
		checking.Go(func() { ofSubscribers[i] = s.checkSubscriber(ctx, sub) })
	}
	var results []CheckResult
	needsEntities := func(sub options.Subscriber) bool { return sub.Mode != options.PushPurge }
	if slices.ContainsFunc(subscribers, needsEntities) {
		results = append(results, CheckResult{
			Subject: "push",
			Success: "can read the entity of the newest change",
			Err:     s.checkEntities(ctx),
		})
	}
	if err := s.repo.CheckHiding(ctx); sqlwiki.IsDenied(err) || sqlwiki.IsMissingTable(err) {
		results = append(results, CheckResult{Subject: "push", Err: err, Warning: true})
	}
	checking.Wait()
	return append(results, ofSubscribers...)
}

func (s *Sender) checkSubscriber(ctx context.Context, sub options.Subscriber) CheckResult {
	var err error
	if sub.User != "" {
		err = purge.New(sub, s.wikis[sub.Name], s.UserAgent).Check(ctx)
	} else {
		err = s.checkReceiver(ctx, sub)
	}
	origin := outbound.Origin(string(sub.URL))
	result := CheckResult{Subject: actorName(sub.Name), Success: fmt.Sprintf("%s takes mode %s", origin, sub.Mode)}
	if err != nil {
		result.Err = fmt.Errorf("cannot deliver to %s: %w", origin, err)
	}
	return result
}

// checkReceiver posts an empty push with the sequence number 0.
func (s *Sender) checkReceiver(ctx context.Context, sub options.Subscriber) error {
	empty, err := s.buildPush(ctx, sub.Mode, nil, false, defaultBudget)
	if err != nil {
		return err
	}
	err = post(ctx, sub, 0, empty)
	if rejected, ok := errors.AsType[*rejection](err); ok && rejected.status == http.StatusConflict {
		return nil // to call it a replay, the receiver must have accepted the signature
	}
	return err
}

func (s *Sender) checkEntities(ctx context.Context) error {
	newest, err := s.repo.Newest(ctx, math.MaxInt64, 1)
	if err != nil {
		return err
	}
	if len(newest) == 0 || newest[0].Entity == "" {
		return nil
	}
	id := newest[0].Entity
	states, err := s.entities.Latest(ctx, []string{id})
	if err != nil {
		return err
	}
	if len(states) == 0 {
		return fmt.Errorf("cannot read %s from the repo's database; %s", id, unreadableRemedy)
	}
	return nil
}
