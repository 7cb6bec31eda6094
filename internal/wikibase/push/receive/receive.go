// Package receive is the client's side of HTTP push. It acknowledges a push only once the cache is
// written, the pages are invalidated and the sequence number is saved, in that order. All that it
// knows is in the client's database.
package receive

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/web/httpserver"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// pushTimeout is how long a sender may take to send a push.
const pushTimeout = 2 * time.Minute

// Options describe a receiver.
type Options struct {
	Settings options.Receive
	// Repo is where entities are read if the settings name no address for that. Its name may be empty.
	Repo options.Repo

	Farm options.Farm
	Pool *sqlwiki.Pool
	Log  *slog.Logger
}

// Receiver takes the pushes of one subscription. It is safe for concurrent use.
type Receiver struct {
	settings options.Receive
	name     string
	log      *slog.Logger
	caches   *cache.Farm
	// notes has the receiver's position and the progress of its sweep.
	notes cache.Table

	// pushLock lets one push be taken at a time.
	pushLock *semaphore.Weighted
	// lastWarning, in Unix seconds, keeps a sender with the wrong secret from filling the log.
	lastWarning atomic.Int64
}

// New returns a receiver. It reads no database.
func New(opts Options) (*Receiver, error) {
	settings := opts.Settings
	if len(settings.Wikis) == 0 {
		return nil, errors.New("no wiki to receive for; set wikis in [receive]")
	}
	if settings.Secrets.Current == "" {
		return nil, errors.New("[receive] has no secret; give it that of the sender's [subscriber.NAME]")
	}
	caches, err := newCaches(opts)
	if err != nil {
		return nil, err
	}
	return &Receiver{
		settings: settings,
		name:     cmp.Or(settings.Name, settings.Wikis[0]),
		log:      opts.Log,
		caches:   caches,
		notes:    notesTable(caches.Updaters[0]),
		pushLock: semaphore.NewWeighted(1),
	}, nil
}

func newCaches(opts Options) (*cache.Farm, error) {
	source, err := newSource(opts)
	if err != nil {
		return nil, err
	}
	caches := cache.NewFarm(cache.Options{
		TTL:           opts.Settings.TTL,
		LanguageLinks: opts.Settings.LanguageLinks,
		Source:        source,
		Farm:          opts.Farm,
		Pool:          opts.Pool,
		Log:           opts.Log,
	})
	for _, name := range opts.Settings.Wikis {
		wiki, err := opts.Farm.Client(name)
		if err != nil {
			return nil, err
		}
		// A receiver writes what apply mode writes, whatever the wiki's own mode is.
		wiki.Mode = options.ModeApply
		if err := caches.Add(wiki, opts.Settings.EntityCache); err != nil {
			return nil, err
		}
	}
	return caches, nil
}

// newSource returns nil if there is no source and no cache needs one.
func newSource(opts Options) (entity.Source, error) {
	settings := opts.Settings
	switch {
	case settings.SenderURL != "":
		return newSenderSource(settings), nil
	case settings.EntityDataURL != "":
		return entity.NewEntityData(settings.EntityDataURL, opts.Repo.UserAgent), nil
	case settings.EntityCache == options.CacheOff:
		return nil, nil
	case opts.Repo.Name == "":
		return nil, errors.New("the cache has nowhere to fetch entities from; " +
			"set sender_url or entity_data_url in [receive]")
	}
	return entity.NewStore(opts.Repo, opts.Farm, opts.Pool)
}

// notesTable puts the notes beside the updater's cache or, if it has none, in its first wiki.
func notesTable(updater *cache.Updater) cache.Table {
	if updater.Table != nil {
		return *updater.Table
	}
	return cache.Table{DB: updater.Wikis[0].DB}
}

// Setup creates the tables that are missing.
func (r *Receiver) Setup(ctx context.Context) error {
	if err := r.notes.Setup(ctx, false); err != nil {
		return err
	}
	for _, updater := range r.caches.Updaters {
		if err := updater.Setup(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Check tries the wikis' tables and rights, and the source of entities. It changes nothing.
func (r *Receiver) Check(ctx context.Context) error {
	for _, updater := range r.caches.Updaters {
		for _, wiki := range updater.Wikis {
			if err := wiki.Check(ctx); err != nil {
				return err
			}
		}
		if updater.Table == nil {
			continue
		}
		if _, err := updater.Source.Latest(ctx, []string{"Q1"}); err != nil {
			return err
		}
	}
	return nil
}

// Serve takes pushes and refreshes the caches until ctx ends.
func (r *Receiver) Serve(ctx context.Context, listener net.Listener) error {
	ctx, stop := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer stop()
	background.Go(func() { r.caches.Run(ctx) })
	background.Go(func() {
		cache.Poll(ctx, r.log, "cannot fetch everything anew yet", func() error { return r.sweep(ctx) })
	})
	background.Go(func() { r.reportUsage(ctx) })
	background.Go(func() { r.logWarnings(ctx) })
	return httpserver.Serve(ctx, listener, r.Handler(ctx), httpserver.Options{
		Log:            r.log,
		RequestTimeout: pushTimeout,
		// Nobody knows who sent a body until all of it is read.
		RequestMemory: r.settings.MaxPushBytes,
	})
}

// reportUsage keeps the sender subscribed to the entities that the wikis use, until ctx ends.
func (r *Receiver) reportUsage(ctx context.Context) {
	if r.settings.SenderURL == "" {
		r.log.Info("without sender_url, the repo is not told which entities are used, and may not log their edits")
		return
	}
	usage := newReporter(newSenderSource(r.settings), r.caches, r.log)
	cache.Poll(ctx, r.log, "the repo may not log the edits of used entities", func() error { return usage.round(ctx) })
}
