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

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/web/httpserver"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/cache"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
)

// pushTimeout is how long a sender may take to send a push.
const pushTimeout = 2 * time.Minute

// Receiver takes the pushes of one subscription. It is safe for concurrent use.
type Receiver struct {
	settings options.Receive
	name     string
	log      *slog.Logger
	keepers  []*cache.Keeper
	notes    cache.Table

	// turn is held by the push being taken.
	turn chan struct{}
	// lastRefusal keeps a sender with the wrong secret from filling the log.
	lastRefusal atomic.Int64
}

// New returns the receiver that [receive] describes. It reads no database.
func New(c *config.Config, pool *sqlwiki.Pool, log *slog.Logger) (*Receiver, error) {
	s := c.Receive
	if err := c.Secrets(); err != nil {
		return nil, err
	} else if len(s.Wikis) == 0 {
		return nil, errors.New("no wiki to receive for; set wikis in [receive]")
	} else if s.Secrets.Current == "" {
		return nil, errors.New("[receive] has no secret; give it that of the sender's [subscriber.NAME]")
	}
	source, err := sourceOf(c, pool)
	if err != nil {
		return nil, err
	}
	r := &Receiver{settings: s, name: cmp.Or(s.Name, s.Wikis[0]), log: log, turn: make(chan struct{}, 1)}
	farm := &cache.Farm{Config: c, Pool: pool, Source: source, Log: log}
	for _, name := range s.Wikis {
		settings, err := c.Client(name)
		if err == nil {
			err = farm.Add(settings, s.EntityCache)
		}
		if err != nil {
			return nil, err
		}
	}
	r.keepers = farm.Keepers
	if r.notes.DB = r.keepers[0].Wikis[0].DB; r.keepers[0].Table != nil {
		r.notes = *r.keepers[0].Table
	}
	return r, nil
}

func sourceOf(c *config.Config, pool *sqlwiki.Pool) (entity.Source, error) {
	switch s := c.Receive; {
	case s.SenderURL != "":
		return sender{string(s.SenderURL), s.Secrets.Keys()}, nil
	case s.EntityDataURL != "":
		return entity.NewEntityData(s.EntityDataURL), nil
	case s.EntityCache == options.CacheOff:
		return nil, nil
	case c.Wikibase.Repo == "":
		return nil, errors.New("the cache has nowhere to fetch entities from; set sender_url or entity_data_url in [receive]")
	}
	return entity.NewStore(c, pool)
}

// Setup creates the tables that are missing.
func (r *Receiver) Setup(ctx context.Context) error {
	err := r.notes.Setup(ctx, false)
	for i := 0; err == nil && i < len(r.keepers); i++ {
		err = r.keepers[i].Setup(ctx)
	}
	return err
}

// Check tries the wikis' tables and rights, and the source of entities. It changes nothing.
func (r *Receiver) Check(ctx context.Context) error {
	for _, k := range r.keepers {
		for _, w := range k.Wikis {
			applying := &client.Wiki{Settings: w.Settings, DB: w.DB}
			applying.Settings.Mode = options.ModeApply
			if err := applying.Check(ctx); err != nil {
				return err
			}
		}
		if k.Table != nil {
			if _, err := k.Source.Latest(ctx, []string{"Q1"}); err != nil {
				return err
			}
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
	for _, k := range r.keepers {
		background.Go(func() { k.Tend(ctx, r.settings.TTL) })
	}
	background.Go(func() {
		cache.Repeat(ctx, r.log, "cannot fetch everything anew yet", func() error { return r.sweep(ctx) })
	})
	return httpserver.Serve(ctx, listener, r.Handler(ctx), httpserver.Options{
		Log:            r.log,
		RequestTimeout: pushTimeout,
		// Nobody knows who sent a body until all of it is read.
		RequestMemory: r.settings.MaxPushBytes,
	})
}
