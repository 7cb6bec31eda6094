package services

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/receive"
)

// pushService is the sender, the feed's routes, and the refreshing of apply mode's entity caches.
type pushService struct {
	// The parts are made at their first use, since that reads the state and the wikis' files.
	sender func() *push.Sender
	caches func() *cache.Farm

	// ctx ends with Close, which waits for the refreshing.
	ctx        context.Context
	stop       context.CancelFunc
	refreshing sync.WaitGroup
}

func newPushService(shared Options, cfg *config.Config) Service {
	newSender := func() *push.Sender {
		return push.New(push.Options{
			Settings:   cfg.Push,
			Repo:       cfg.Wikibase.Repo,
			MaxBackoff: cfg.Wikibase.MaxBackoff,
			UserAgent:  cfg.UserAgent(),
			Farm:       cfg,
			Pool:       shared.Databases,
			Store:      shared.Store,
			Supervisor: shared.Supervisor,
			Log:        shared.Log,
		})
	}
	newCaches := func() *cache.Farm { return applyModeCaches(cfg, shared.Databases, shared.Log) }
	ctx, stop := context.WithCancel(context.Background())
	return &pushService{sender: sync.OnceValue(newSender), caches: sync.OnceValue(newCaches), ctx: ctx, stop: stop}
}

func (s *pushService) Kind() string         { return push.Kind }
func (s *pushService) Has(name string) bool { return s.sender().Has(name) }

func (s *pushService) Start(ctx context.Context) error {
	caches := s.caches()
	s.refreshing.Go(func() { caches.Run(s.ctx) })
	return s.sender().Start(ctx)
}

func (s *pushService) Once(ctx context.Context) error {
	pushErr := s.sender().Once(ctx)
	refreshErr := s.caches().Once(ctx)
	return errors.Join(pushErr, refreshErr)
}

func (s *pushService) Actors() (actors []status.Actor) {
	for _, subscriber := range s.sender().Statuses() {
		actors = append(actors, subscriber.Actor)
	}
	return actors
}

func (s *pushService) Inspect(ctx context.Context, name string, into *Report) error {
	subscribers, err := s.sender().Inspect(ctx)
	for _, subscriber := range subscribers {
		if name == "" || subscriber.Name == name {
			into.Actors = append(into.Actors, subscriber.Actor)
		}
	}
	return err
}

func (s *pushService) History(_ context.Context, name string) ([]fsm.Note, error) {
	return s.sender().History(name), nil
}

func (s *pushService) Steer(ctx context.Context, name string, kind fsm.Kind) error {
	return s.sender().Steer(ctx, name, kind)
}

func (s *pushService) Check(ctx context.Context) (findings []status.Finding) {
	for _, result := range s.sender().Check(ctx) {
		if result.Warning {
			findings = append(findings, status.Note(result.Subject, result.Err.Error()))
			continue
		}
		findings = append(findings, status.Outcome(result.Subject, result.Success, result.Err))
	}
	return findings
}

func (s *pushService) Close() {
	s.stop()
	s.sender().Close()
	s.refreshing.Wait()
}

func repoOptions(cfg *config.Config) options.Repo {
	return options.Repo{Name: cfg.Wikibase.Repo, EntityDataURL: cfg.Push.EntityDataURL, UserAgent: cfg.UserAgent()}
}

// applyModeCaches returns the entity caches of the dispatcher's clients. There are none if the
// repo's settings cannot be read, which is the dispatcher's to report.
func applyModeCaches(cfg *config.Config, pool *sqlwiki.Pool, log *slog.Logger) *cache.Farm {
	store, err := entity.NewStore(repoOptions(cfg), cfg, pool)
	caches := cache.NewFarm(cache.Options{
		TTL:           cfg.Receive.TTL,
		LanguageLinks: cfg.Receive.LanguageLinks,
		Source:        store,
		Farm:          cfg,
		Pool:          pool,
		Log:           log,
	})
	if err == nil {
		caches.AddApplyModeClients(cfg.Wikibase.Clients)
	}
	return caches
}

// NewReceiver returns the receiver that [receive] describes. It reads no database.
func NewReceiver(cfg *config.Config, pool *sqlwiki.Pool, log *slog.Logger) (*receive.Receiver, error) {
	if err := cfg.Secrets(); err != nil {
		return nil, err
	}
	return receive.New(receive.Options{
		Settings: cfg.Receive,
		Repo:     repoOptions(cfg),
		Farm:     cfg,
		Pool:     pool,
		Log:      log,
	})
}
