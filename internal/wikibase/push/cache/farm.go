package cache

import (
	"context"
	"log/slog"

	"github.com/wikisync/wikisync/internal/config"
	"github.com/wikisync/wikisync/internal/source/sqlwiki"
	"github.com/wikisync/wikisync/internal/wikibase/change"
	"github.com/wikisync/wikisync/internal/wikibase/client"
	"github.com/wikisync/wikisync/internal/wikibase/options"
	"github.com/wikisync/wikisync/internal/wikibase/push/entity"
	"github.com/wikisync/wikisync/internal/wikibase/push/wire"
)

// Farm sorts wikis by the table that they read. Once they are added, it is safe for concurrent use.
type Farm struct {
	Config *config.Config
	Pool   *sqlwiki.Pool
	Source entity.Source
	Log    *slog.Logger

	Keepers []*Keeper
	// byHome is by the wiki that has the table, and byWiki by those that read it.
	byHome, byWiki map[string]*Keeper
}

// Add gives a wiki to the keeper of its table. It reads no database.
func (f *Farm) Add(wiki options.Client, entityCache string) error {
	if f.byHome == nil {
		f.byHome, f.byWiki = map[string]*Keeper{}, map[string]*Keeper{}
	}
	home := options.CacheWiki(entityCache, wiki.Wiki.Name)
	k := f.byHome[home]
	if k == nil {
		k = &Keeper{Source: f.Source, LanguageLinks: f.Config.Receive.LanguageLinks, Log: f.Log}
		if home != "" {
			settings, err := f.Config.Tables(home)
			if err != nil {
				return err
			}
			k.Table = &Table{DB: f.Pool.Database(settings)}
		}
		f.byHome[home], f.Keepers = k, append(f.Keepers, k)
	}
	if f.byWiki[wiki.Wiki.Name] == nil {
		f.byWiki[wiki.Wiki.Name], k.Wikis = k, append(k.Wikis, client.New(f.Pool, wiki))
	}
	return nil
}

// ForApplyMode returns the caches of the dispatcher's clients. One whose settings cannot be read
// is left out, since that is the dispatcher's to report.
func ForApplyMode(c *config.Config, pool *sqlwiki.Pool, log *slog.Logger) *Farm {
	source, err := entity.NewStore(c, pool)
	f := &Farm{Config: c, Pool: pool, Source: source, Log: log}
	for _, name := range c.Wikibase.Clients {
		wiki, broken := c.Client(name)
		if err != nil || broken != nil || wiki.Mode != options.ModeApply || options.CacheWiki(wiki.EntityCache, name) == "" {
			continue
		} else if err := f.Add(wiki, wiki.EntityCache); err != nil {
			log.Warn("cannot keep the entity cache", "wiki", name, "error", err)
		}
	}
	return f
}

// BeforeApply brings a client's cache up to changes, if it has one.
func (f *Farm) BeforeApply(ctx context.Context, wiki *client.Wiki, changes []*change.Change) error {
	k := f.byWiki[wiki.Settings.Wiki.Name]
	if k == nil {
		return nil
	}
	events := make([]wire.Event, len(changes))
	for i, c := range changes {
		events[i] = wire.EventOf(c)
	}
	return k.Store(ctx, events)
}
