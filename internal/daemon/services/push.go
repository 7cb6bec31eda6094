package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"

	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/state/status"
	"github.com/wikisync/wikisync/internal/web"
	"github.com/wikisync/wikisync/internal/web/metrics"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/receive"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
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

func newPushService(d *Daemon, cfg *config.Config) service {
	if cfg.Wikibase.Repo == "" {
		return nil
	}
	newSender := func() *push.Sender {
		return push.New(push.Options{
			Settings:   cfg.Push,
			Repo:       cfg.Wikibase.Repo,
			MaxBackoff: cfg.Wikibase.MaxBackoff,
			Farm:       cfg,
			Pool:       &d.databases,
			Store:      d.store,
			Supervisor: d.supervisor,
			Log:        d.Log,
		})
	}
	newCaches := func() *cache.Farm { return applyModeCaches(cfg, &d.databases, d.Log) }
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

func (s *pushService) Inspect(ctx context.Context, name string, into *Response) error {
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

func (s *pushService) Steer(ctx context.Context, name string, command Command) error {
	kinds := map[Command]fsm.Kind{Pause: fsm.Pause, Resume: fsm.Resume, Resync: fsm.Resync}
	return s.sender().Steer(ctx, name, kinds[command])
}

func (s *pushService) Check(ctx context.Context) (findings []Finding) {
	for _, result := range s.sender().Check(ctx) {
		findings = append(findings, finding(result.Subject, result.Success, result.Err))
	}
	return findings
}

func (s *pushService) Close() {
	s.stop()
	s.sender().Close()
	s.refreshing.Wait()
}

// sender returns that of the present configuration, or nil.
func (d *Daemon) sender() *push.Sender {
	for _, s := range d.allServices() {
		if s, ok := s.(*pushService); ok {
			return s.sender()
		}
	}
	return nil
}

var subscriberMetrics = metrics.Kind[push.Status]{
	Name:     push.Kind,
	Labels:   []string{"name"},
	LabelsOf: func(s push.Status) []string { return []string{s.Name} },
	Figures: []metrics.Figure[push.Status]{
		metrics.Plain("pushes_total", "Pushes that the subscriber has taken.",
			func(s push.Status) float64 { return float64(s.Sent.Pushes) }),
		metrics.Plain("changes_total", "Changes in those pushes.",
			func(s push.Status) float64 { return float64(s.Sent.Changes) }),
		metrics.Plain("bytes_total", "Bytes in their bodies.",
			func(s push.Status) float64 { return float64(s.Sent.Bytes) }),
	},
}

// showPush adds the routes and the metrics. They outlast a sender, so they look it up each time.
func (d *Daemon) showPush() {
	metrics.Watch(d.readers().registry, subscriberMetrics, func() []push.Status {
		if sender := d.sender(); sender != nil {
			return sender.Statuses()
		}
		return nil
	})
	d.AddRoutes(pushRoutes(d.sender)...)
}

// pushRoutes returns the routes of the sender that current gives, which may be nil.
func pushRoutes(current func() *push.Sender) []web.Route {
	handler := func(serve func(*push.Sender, http.ResponseWriter, *http.Request)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			sender := current()
			if sender == nil {
				err := wire.Refuse(http.StatusNotFound, "there is no feed; its operator can set repo in [wikibase]")
				wire.ReplyError(w, r, err)
				return
			}
			serve(sender, w, r)
		}
	}
	changes := web.Route{
		Path:    topic.Path,
		Name:    "getChanges",
		Summary: "The changes to the repo's entities, oldest first.",
		Parameters: map[string]string{
			"after": "The id to go on from: next of the last answer, or 0 for the oldest. " +
				"Without it, the newest changes are given.",
			"limit":  "The most changes to give, from 1 to 1000.",
			"format": "json or atom.",
		},
		Answers: map[string]any{wire.JSONType: topic.Listing{}, topic.AtomType: ""},
		Handler: handler((*push.Sender).ServeChanges),
	}
	hub := web.Route{
		Method:  http.MethodPost,
		Path:    topic.HubPath,
		Name:    "subscribe",
		Summary: "The WebSub hub, whose topic is /changes.",
		Body:    map[string]any{websub.FormType: ""},
		Success: http.StatusAccepted,
		Writes:  true,
		Handler: handler((*push.Sender).ServeHub),
	}
	entities := web.Route{
		Method:          http.MethodPost,
		Path:            wire.FetchPath,
		Name:            "fetchEntities",
		Summary:         "Entities as they are now, for a subscriber that signs its request.",
		Body:            map[string]any{wire.JSONType: wire.Fetch{}},
		Answers:         map[string]any{wire.JSONType: wire.Fetched{}},
		SignatureHeader: wire.SignatureHeader,
		Handler:         handler((*push.Sender).ServeEntities),
	}
	return []web.Route{changes, hub, entities}
}

func repoOptions(cfg *config.Config) options.Repo {
	return options.Repo{Name: cfg.Wikibase.Repo, EntityDataURL: cfg.Push.EntityDataURL}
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

// checkReceiver tries [receive], if it names any wikis.
func (d *Daemon) checkReceiver(ctx context.Context) []Finding {
	if len(d.Config.Receive.Wikis) == 0 {
		return nil
	}
	receiver, err := NewReceiver(d.Config, &d.databases, d.Log)
	if err == nil {
		err = receiver.Check(ctx)
	}
	return []Finding{finding("receiver", "can write to its wikis and fetch entities", err)}
}
