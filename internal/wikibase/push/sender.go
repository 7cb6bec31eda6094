// Package push sends a Wikibase repo's changes over HTTP: to the subscribers in the configuration,
// and to those of the WebSub hub. Each is a supervised actor with a position of its own, which is
// saved only after the subscriber has taken a push. What they get is built once for all of them.
package push

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/wikisync/wikisync/actors"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/feed"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/topic"
	"github.com/wikisync/wikisync/internal/wikibase/push/websub"
	"github.com/wikisync/wikisync/internal/wikibase/repo"
)

// Kind is what status calls the sender's actors.
const Kind = "subscriber"

// repoTimeout is how long a start or a status waits for the repo.
const repoTimeout = 3 * time.Second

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
	// UserAgent names wikisync and its operator to the web servers of wikis.
	UserAgent string

	Farm       options.Farm
	Pool       *sqlwiki.Pool
	Store      Store
	Supervisor *actors.Supervisor
	Log        *slog.Logger
}

// Sender is safe for concurrent use. It can describe and steer its subscribers without being started.
type Sender struct {
	Options
	// setupErr says why nothing can be done, such as a record of a later release.
	setupErr error

	repo      *repo.Repo
	feed      feed.Feed
	entities  entity.Store
	topic     *topic.Feed
	hub       *websub.Hub
	callbacks *websub.Client
	// wikis are the databases of the subscribers that name one.
	wikis map[string]*client.Wiki
	// subscriptions are those of the configured subscribers, by name.
	subscriptions map[string]*subscriptions

	bounds   *boundsCache
	events   memo[eventKey]
	bodies   memo[bodyKey]
	backlogs atomic.Pointer[backlogs]
	// repoReady says that the repo has the table for the holds.
	repoReady atomic.Bool
	// lastWarning is the minute, in Unix time, in which an unreadable entity was last logged.
	lastWarning atomic.Int64

	// ctx ends with Close, which waits for the periodic tasks.
	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup

	// changeMu is held while subscribers come and go, which may wait for their actors. It guards running.
	changeMu sync.Mutex
	running  bool
	// mu guards the map alone, so that status never waits for an actor.
	mu          sync.Mutex
	subscribers map[string]*subscriber
}

// New reads the subscribers' records, and no database. The sender must be closed.
func New(opts Options) *Sender {
	settings := opts.Settings
	repoSettings := options.Repo{Name: opts.Repo, EntityDataURL: settings.EntityDataURL, UserAgent: opts.UserAgent}
	entities, settingsErr := entity.NewStore(repoSettings, opts.Farm, opts.Pool)
	// A repo need not have the settings of a client, and then it is not known to share tables.
	if asClient, err := opts.Farm.Client(opts.Repo); err == nil {
		entities.Repo.Shared = asClient.Shared
	}
	s := &Sender{
		Options:   opts,
		repo:      entities.Repo,
		feed:      feed.NewShared(entities.Repo, feed.PollInterval/2),
		entities:  entities,
		callbacks: websub.NewClient(settings.AllowCallbacks),
		bounds:    newBoundsCache(entities.Repo),
	}
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.subscriptions = map[string]*subscriptions{}
	for _, sub := range settings.Subscribers {
		s.subscriptions[sub.Name] = newSubscriptions(s.repo.DB, sub)
	}
	s.topic = &topic.Feed{
		Repo:      s.repo,
		Name:      opts.Farm.SiteID(opts.Repo),
		PublicURL: settings.PublicURL,
		Hub:       settings.WebSub,
		Pruned:    s.bounds.prunedUpTo,
	}
	s.hub = websub.NewHub(websub.Options{
		Registry:  registry{Sender: s},
		Client:    s.callbacks,
		PublicURL: settings.PublicURL,
		MaxLease:  settings.MaxLease,
		Rate:      settings.SubscribeRate,
		Log:       opts.Log,
	})
	if settingsErr == nil {
		s.wikis, settingsErr = subscriberWikis(opts)
	}
	loadErr := s.load()
	s.setupErr = errors.Join(settingsErr, loadErr)
	return s
}

// subscriberWikis returns the wikis that subscribers name, by the subscriber's name.
func subscriberWikis(opts Options) (map[string]*client.Wiki, error) {
	wikis := map[string]*client.Wiki{}
	for _, sub := range opts.Settings.Subscribers {
		if sub.Wiki == "" {
			continue
		}
		wiki, err := opts.Farm.Client(sub.Wiki)
		if err != nil {
			return nil, err
		}
		wiki.SiteID = sub.SiteID
		if wiki.APIURL == "" && wiki.NamespaceNames == nil {
			wiki.APIURL = string(sub.URL)
		}
		wikis[sub.Name] = client.New(opts.Pool, wiki)
	}
	return wikis, nil
}

// load makes the subscribers from their records. Those of subscribers that have left the
// configuration stay in the store, so that they can come back. Even after a failure every
// subscriber is there, so that a command that names one gets that failure for an answer.
func (s *Sender) load() error {
	texts, err := s.Store.Subscribers()
	all := slices.Clone(s.Settings.Subscribers)
	for name := range texts {
		if s.Settings.WebSub && strings.HasPrefix(name, options.WebSubPrefix) {
			all = append(all, options.Subscriber{Name: name})
		}
	}
	subscribers := map[string]*subscriber{}
	for _, settings := range all {
		var saved record
		text := texts[settings.Name]
		if text != nil && err == nil {
			saved, err = parseRecord(settings.Name, text)
		}
		subscribers[settings.Name] = newSubscriber(settings, s.Store, saved)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.subscribers = subscribers
	return err
}

// named returns nil if there is no such subscriber.
func (s *Sender) named(name string) *subscriber {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.subscribers[name]
}

// list returns the subscribers, by name.
func (s *Sender) list() []*subscriber {
	s.mu.Lock()
	defer s.mu.Unlock()
	byName := func(a, b *subscriber) int { return strings.Compare(a.Name, b.Name) }
	return slices.SortedFunc(maps.Values(s.subscribers), byName)
}
