package push

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/wikisync/wikisync/internal/base/outbound"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// trialTimeout keeps a subscriber that hangs from holding up a check.
const trialTimeout = 15 * time.Second

// CheckResult is the outcome of one check.
type CheckResult struct {
	Subject, Success string
	Err              error
}

// Check tries each configured subscriber, and the reading of entities if any needs them. It changes nothing.
func (s *Sender) Check(ctx context.Context) []CheckResult {
	subscribers := s.Settings.Subscribers
	if len(subscribers) == 0 {
		return nil
	} else if s.broken != nil {
		return []CheckResult{{Subject: "push", Err: s.broken}}
	}
	ctx, cancel := context.WithTimeout(ctx, trialTimeout)
	defer cancel()
	trials := make([]CheckResult, len(subscribers))
	var trying sync.WaitGroup
	for i, sub := range subscribers {
		trying.Go(func() {
			origin := outbound.Origin(string(sub.URL))
			trials[i] = CheckResult{Subject: seatOf(sub.Name), Success: fmt.Sprintf("%s takes mode %s", origin, sub.Mode)}
			if err := s.try(ctx, sub); err != nil {
				trials[i].Err = fmt.Errorf("cannot deliver to %s: %w", origin, err)
			}
		})
	}
	var reading []CheckResult
	if slices.ContainsFunc(subscribers, func(sub options.Subscriber) bool { return sub.Mode != options.PushPurge }) {
		reading = []CheckResult{{"push", "can read the entity of the newest change", s.tryReading(ctx)}}
	}
	trying.Wait()
	return append(reading, trials...)
}

func (s *Sender) try(ctx context.Context, sub options.Subscriber) error {
	if sub.User != "" {
		return purge.New(sub, s.wikis[sub.Name]).Check(ctx)
	}
	empty, err := s.pushParcel(ctx, sub.Mode, nil, false, defaultBudget)
	if err == nil {
		_, err = send(ctx, sub, 0, empty, func(code int, _ wire.Answer) bool { return code == http.StatusConflict })
	}
	return err
}

func (s *Sender) tryReading(ctx context.Context) error {
	newest, err := s.repo.Newest(ctx, math.MaxInt64, 1)
	if err != nil || newest == nil || newest[0].Entity == "" {
		return err
	}
	states, err := s.entities.Latest(ctx, []string{newest[0].Entity})
	if err == nil && len(states) == 0 {
		return fmt.Errorf("cannot read %s from the repo's database; %s", newest[0].Entity, unreadableRemedy)
	}
	return err
}
