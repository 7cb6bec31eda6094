// Package push sends a Wikibase repo's changes over HTTP: to the subscribers in the configuration,
// and to those of the WebSub hub. Each is a supervised actor with a position of its own, which is
// saved only after the subscriber has taken a push. What they get is built once for all of them.
package push

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/fsm"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/purge"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// Kind is what status calls the sender's actors.
const Kind = "subscriber"

const (
	firstBackoff = 250 * time.Millisecond
	tendInterval = time.Second
	// briefly is how long a start or a status waits for the repo.
	briefly = 3 * time.Second
)

// Store keeps the subscribers' records.
type Store interface {
	Subscribers() (map[string][]byte, error)
	// SaveSubscriber writes a record durably, or deletes it if it is nil.
	SaveSubscriber(name string, record []byte)
}

// Options describe a sender.
type Options struct {
	Settings options.Push
	// Repo is the name of the wiki whose changes are sent.
	Repo string
	// MaxBackoff is the longest wait after a failure, unless the subscriber asks for more.
	MaxBackoff time.Duration

	Farm       options.Farm
	Pool       *sqlwiki.Pool
	Store      Store
	Supervisor *actors.Supervisor
	Log        *slog.Logger
}

// Sender is safe for concurrent use. It can describe and steer its subscribers without being started.
type Sender struct {
	Options
	// broken says why nothing can be done, such as a record of a later release.
	broken error

	repo     *repo.Repo
	feed     feed.Feed
	entities entity.Store
	topic    *topic.Feed
	hub      *websub.Hub
	caller   *websub.Caller
	// wikis are the databases of the subscribers that name one.
	wikis map[string]*client.Wiki

	bounds      boundsCache
	events      memo[eventKey]
	bodies      memo[bodyKey]
	repoReady   atomic.Bool
	lastWarning atomic.Int64
	backlogs    atomic.Pointer[backlogs]

	// ctx ends with Close, which waits for the chores.
	ctx    context.Context
	stop   context.CancelFunc
	chores sync.WaitGroup

	// changing is held while subscribers come and go, which may wait for their actors; mu guards the map alone.
	changing    sync.Mutex
	running     bool
	mu          sync.Mutex
	subscribers map[string]*subscriber
}

// New reads the subscribers' records, and no database. The sender must be closed.
func New(opts Options) *Sender {
	settings := opts.Settings
	entities, err := entity.NewStore(options.Repo{Name: opts.Repo, EntityDataURL: settings.EntityDataURL}, opts.Farm, opts.Pool)
	r := entities.Repo
	s := &Sender{
		Options: opts, repo: r, feed: feed.NewShared(r, feed.PollInterval/2), caller: websub.NewCaller(settings.AllowCallbacks),
		entities: entities, bounds: boundsCache{repo: r, busy: make(chan struct{}, 1)}, wikis: map[string]*client.Wiki{},
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.topic = &topic.Feed{Repo: r, Name: opts.Farm.SiteID(opts.Repo), PublicURL: settings.PublicURL, Hub: settings.WebSub,
		Pruned: func(ctx context.Context) (uint64, error) {
			b, err := s.bounds.since(ctx, time.Now())
			return b.pruned, err
		}}
	s.hub = websub.NewHub(websub.Options{Registry: registry{s}, Caller: s.caller, PublicURL: settings.PublicURL,
		MaxLease: settings.MaxLease, Rate: settings.SubscribeRate, Log: opts.Log})
	for _, sub := range settings.Subscribers {
		if sub.Wiki != "" && err == nil {
			var wiki options.Client
			wiki, err = opts.Farm.Client(sub.Wiki)
			wiki.SiteID = sub.SiteID
			if wiki.APIURL == "" && wiki.NamespaceNames == nil {
				wiki.APIURL = string(sub.URL)
			}
			s.wikis[sub.Name] = client.New(opts.Pool, wiki)
		}
	}
	s.broken = errors.Join(err, s.load())
	return s
}

// load makes the subscribers from their records. Those of subscribers that have left the
// configuration stay in the store, so that they can come back.
func (s *Sender) load() error {
	texts, err := s.Store.Subscribers()
	all := slices.Clone(s.Settings.Subscribers)
	for name := range texts {
		if strings.HasPrefix(name, options.WebSubPrefix) && s.Settings.WebSub {
			all = append(all, options.Subscriber{Name: name})
		}
	}
	subscribers := map[string]*subscriber{}
	for _, settings := range all {
		var saved record
		if text := texts[settings.Name]; text != nil && err == nil {
			saved, err = parseRecord(settings.Name, text)
		}
		subscribers[settings.Name] = newSubscriber(settings, s.Store, saved)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.subscribers = subscribers
	return err
}

func (s *Sender) named(name string) *subscriber {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.subscribers[name]
}

func (s *Sender) list() []*subscriber {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Values(s.subscribers), func(a, b *subscriber) int { return strings.Compare(a.Name, b.Name) })
}

func seatOf(name string) string { return Kind + ":" + name }

func (s *Sender) spec(sub *subscriber) actors.Spec {
	return actors.Spec{
		Name: seatOf(sub.Name), Log: s.Log, Backoff: fsm.Backoff{Base: firstBackoff, Cap: s.MaxBackoff},
		NewWorker: func() actors.Worker {
			w := &worker{sender: s, subscriber: sub}
			if sub.User != "" {
				w.api = purge.New(sub.Subscriber, s.wikis[sub.Name])
			}
			return w
		},
	}
}

// Start gives the subscribers to the supervisor. It reads their records anew, since another
// sender may have had them until now.
func (s *Sender) Start(ctx context.Context) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.broken != nil {
		return s.broken
	} else if err := s.load(); err != nil {
		return err
	}
	// The first holds come before anything in this process can prune. A failure is logged when it repeats.
	ctx, cancel := context.WithTimeout(ctx, briefly)
	defer cancel()
	_ = s.hold(ctx)
	s.running = true
	for _, sub := range s.list() {
		s.Supervisor.Supervise(s.spec(sub))
	}
	s.every(min(holdInterval, max(s.Settings.Hold/4, tendInterval)), s.hold,
		"cannot hold back pruning, so a subscriber that falls behind may be told to fetch everything anew")
	s.every(2*tendInterval, s.measure, "")
	s.every(tendInterval, func(context.Context) error {
		s.dropEnded()
		s.events.tidy()
		s.bodies.tidy()
		return nil
	}, "")
	return nil
}

// every repeats a chore until Close. Unless failing is empty, it logs each new failure.
func (s *Sender) every(interval time.Duration, chore func(context.Context) error, failing string) {
	s.chores.Go(func() {
		for last := error(nil); ; {
			select {
			case <-s.ctx.Done():
				return
			case <-time.After(interval):
			}
			err := chore(s.ctx)
			if err != nil && failing != "" && s.ctx.Err() == nil && fmt.Sprint(err) != fmt.Sprint(last) {
				s.Log.Warn(failing, "error", err)
			}
			last = err
		}
	})
}

// Once delivers until nothing is left, in place of Start. It passes over the paused subscribers,
// and the trouble of the hub's is no failure of the operator's.
func (s *Sender) Once(ctx context.Context) error {
	if s.broken != nil {
		return s.broken
	}
	subscribers := s.list()
	failures := make([]error, len(subscribers))
	var delivering sync.WaitGroup
	_ = s.hold(ctx) // the second call reports any trouble
	for i, sub := range subscribers {
		r := sub.record()
		if r.Paused() || time.Until(r.Progress.NotBefore) > briefly {
			s.Log.Info("paused or asked to wait, so passed over", "wiki", seatOf(sub.Name))
			continue
		}
		delivering.Go(func() {
			_ = s.Supervisor.Borrow(ctx, seatOf(sub.Name), func() {
				if err := actors.Drive(ctx, s.spec(sub), fsm.Event{Kind: fsm.Started}, fsm.CaughtUp); err != nil && !sub.ofHub() {
					failures[i] = fmt.Errorf("could not push to %s: %w", sub.Name, err)
				}
			})
		})
	}
	delivering.Wait()
	s.dropEnded()
	if err := s.hold(ctx); err != nil && ctx.Err() == nil {
		s.Log.Warn("cannot hold back pruning", "error", err)
	}
	return errors.Join(failures...)
}

// Close stops all work.
func (s *Sender) Close() {
	s.hub.Close()
	s.stop()
	s.chores.Wait()
	s.changing.Lock()
	defer s.changing.Unlock()
	for _, sub := range s.list() {
		if s.running {
			s.Supervisor.Dismiss(seatOf(sub.Name))
		}
	}
	s.running = false
	s.caller.Close()
}
