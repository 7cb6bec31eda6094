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
	"github.com/wikisync/wikisync/internal/wikibase/push"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/receive"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// pushService is the sender, the feed's routes, and the upkeep of apply mode's entity caches.
type pushService struct {
	// sender is made at its first use, since that reads the state.
	sender func() *push.Sender

	tending     sync.WaitGroup
	ctx         context.Context
	stopTending context.CancelFunc
}

func newPushService(d *Daemon, cfg *config.Config) service {
	if cfg.Wikibase.Repo == "" {
		return nil
	}
	s := &pushService{sender: sync.OnceValue(func() *push.Sender {
		return push.New(push.Options{Config: cfg, Pool: &d.databases, Store: d.store, Supervisor: d.supervisor, Log: d.Log})
	})}
	s.ctx, s.stopTending = context.WithCancel(context.Background())
	return s
}

func (s *pushService) Kind() string         { return push.Kind }
func (s *pushService) Has(name string) bool { return s.sender().Has(name) }

func (s *pushService) caches() []*cache.Keeper {
	return applyModeCaches(s.sender().Config, s.sender().Pool, s.sender().Log).Keepers
}

func (s *pushService) Start(ctx context.Context) error {
	for _, k := range s.caches() {
		s.tending.Go(func() { k.Tend(s.ctx, s.sender().Config.Receive.TTL) })
	}
	return s.sender().Start(ctx)
}

func (s *pushService) Once(ctx context.Context) error {
	failures := []error{s.sender().Once(ctx)}
	for _, k := range s.caches() {
		failures = append(failures, k.TendOnce(ctx, s.sender().Config.Receive.TTL))
	}
	return errors.Join(failures...)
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
	return s.sender().Steer(ctx, name, map[Command]fsm.Kind{Pause: fsm.Pause, Resume: fsm.Resume, Resync: fsm.Resync}[command])
}

func (s *pushService) Check(ctx context.Context) (findings []Finding) {
	for _, trial := range s.sender().Check(ctx) {
		findings = append(findings, finding(trial.Subject, trial.Success, trial.Err))
	}
	return findings
}

// checkReceiver tries [receive], if it names any wikis.
func (d *Daemon) checkReceiver(ctx context.Context) []Finding {
	if len(d.Config.Receive.Wikis) == 0 {
		return nil
	}
	receiver, err := receive.New(d.Config, &d.databases, d.Log)
	if err == nil {
		err = receiver.Check(ctx)
	}
	return []Finding{finding("receiver", "can write to its wikis and fetch entities", err)}
}

func (s *pushService) Close() {
	s.stopTending()
	s.sender().Close()
	s.tending.Wait()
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
	Name: push.Kind, Labels: []string{"name"}, LabelsOf: func(s push.Status) []string { return []string{s.Name} },
	Figures: []metrics.Figure[push.Status]{
		metrics.Plain("pushes_total", "Pushes that the subscriber has taken.", func(s push.Status) float64 { return float64(s.Sent.Pushes) }),
		metrics.Plain("changes_total", "Changes in those pushes.", func(s push.Status) float64 { return float64(s.Sent.Changes) }),
		metrics.Plain("bytes_total", "Bytes in their bodies.", func(s push.Status) float64 { return float64(s.Sent.Bytes) }),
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
	via := func(serve func(*push.Sender, http.ResponseWriter, *http.Request)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if sender := d.sender(); sender != nil {
				serve(sender, w, r)
			} else {
				wire.ReplyError(w, r, wire.Refuse(http.StatusNotFound, "there is no feed; its operator can set repo in [wikibase]"))
			}
		}
	}
	d.AddRoutes(web.Route{
		Path: topic.Path, Name: "getChanges", Summary: "The changes to the repo's entities, oldest first.",
		Parameters: map[string]string{
			"after":  "The id to go on from: next of the last answer, or 0 for the oldest. Without it, the newest changes are given.",
			"limit":  "The most changes to give, from 1 to 1000.",
			"format": "json or atom.",
		},
		Answers: map[string]any{wire.JSONType: topic.Listing{}, topic.AtomType: ""}, Handler: via((*push.Sender).ServeChanges),
	}, web.Route{
		Method: http.MethodPost, Path: topic.HubPath, Name: "subscribe", Summary: "The WebSub hub, whose topic is /changes.",
		Body: map[string]any{websub.FormType: ""}, Success: http.StatusAccepted, Handler: via((*push.Sender).ServeHub),
		Writes: true,
	}, web.Route{
		Method: http.MethodPost, Path: wire.FetchPath, Name: "fetchEntities", Summary: "Entities as they are now, for a subscriber that signs its request.",
		Body: map[string]any{wire.JSONType: wire.Fetch{}}, Answers: map[string]any{wire.JSONType: wire.Fetched{}}, Handler: via((*push.Sender).ServeEntities),
		SignatureHeader: wire.SignatureHeader,
	})
}

// applyModeCaches returns the entity caches of the dispatcher's clients.
func applyModeCaches(cfg *config.Config, pool *sqlwiki.Pool, log *slog.Logger) *cache.Farm {
	return cache.ForApplyMode(cfg, pool, log)
}
